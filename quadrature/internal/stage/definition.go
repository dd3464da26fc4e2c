package stage

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/warp"
	"github.com/tqmc/tqmc/sdk"
)

// A Definition describes a stage that has a rule of its own. With the problem, it
// settles every value, so it is all that another process needs.
type Definition struct {
	// Name is for people, in lower-case letters, digits and '-'. Stages with
	// different names have independent randomisations.
	Name string `json:"name"`
	// Mixture lives on the unbounded scale. Nil stands for the problem's.
	Mixture *sdk.Mixture `json:"-"`
	// Distribution is the spec of the reference, or "" for the problem's.
	Distribution string    `json:"distribution,omitempty"`
	Plan         rule.Plan `json:"plan,omitzero"`
	// Outermost asks for the outermost points, from which the target's mass beyond
	// them is judged. A proposal with heavy tails of its own has no need of that.
	Outermost bool `json:"outermost,omitempty"`
	// Shares, if not nil, are as in [rule.Rule.WithShares].
	Shares []float64 `json:"shares,omitempty"`
	// Warp, if not nil, carries the mixture's points to the unbounded scale. It is for
	// a proposal, so the problem needs a target.
	Warp *warp.Map `json:"warp,omitempty"`
	// Latent means that the mixture's points are carried to the problem's model by
	// [rule.FromLatent]. The problem must have no target.
	Latent bool `json:"latent,omitempty"`
	// Floor, if not nil, is a log-density below which the target counts as zero, as it
	// then does where it is not finite. A wide proposal goes where models overflow.
	Floor *float64 `json:"floor,omitempty"`
}

// A storedDefinition is one line of JSON, then little-endian 64-bit numbers: a
// mixture's weights, means and scales, or else points. Run directories keep these,
// so fields may be added but never changed.
type storedDefinition struct {
	Definition
	Seed uint64 `json:"seed,omitempty"`
	Dim  int    `json:"dim,omitempty"`
	// Components is 0 if there is no mixture.
	Components int  `json:"components,omitempty"`
	Shared     bool `json:"shared,omitempty"`
	Diagonal   bool `json:"diagonal,omitempty"`
	// Function is what is evaluated, if the numbers are points.
	Function role `json:"function,omitempty"`

	numbers []float64
}

var errDefinition = errors.New("a stage's definition is damaged, or was made by a later version")

func storeDefinition(def Definition, seed uint64) storedDefinition {
	s := storedDefinition{Definition: def, Seed: seed}
	m := def.Mixture
	if m == nil {
		return s
	}
	s.Dim, s.Components, s.Shared, s.Diagonal = m.Dim(), m.Len(), m.Shared(), m.Diagonal()
	for j := range m.Len() {
		s.numbers = append(append(s.numbers, m.Weight(j)), m.Mean(j)...)
	}
	for j := range s.scales() {
		for k := range m.Dim() {
			if s.Diagonal {
				s.numbers = append(s.numbers, m.Scale(j).At(k, k))
			} else {
				s.numbers = append(s.numbers, mat.Row(nil, k, m.Scale(j))...)
			}
		}
	}
	return s
}

func (s storedDefinition) scales() int {
	if s.Shared {
		return 1
	}
	return s.Components
}

// definition undoes storeDefinition.
func (s storedDefinition) definition() (_ Definition, err error) {
	if s.Components == 0 && s.Warp == nil {
		return s.Definition, nil
	}
	size, centres := s.Dim*s.Dim, s.Components*(1+s.Dim)
	if s.Diagonal {
		size = s.Dim
	}
	if len(s.numbers) != centres+s.scales()*size || s.Warp.Check(s.Dim) != nil {
		return Definition{}, errDefinition
	}
	var weights []float64
	var means [][]float64
	for row := range slices.Chunk(s.numbers[:centres], 1+s.Dim) {
		weights, means = append(weights, row[0]), append(means, row[1:])
	}
	var scales []mat.Matrix
	for entries := range slices.Chunk(s.numbers[centres:], size) {
		if s.Diagonal {
			scales = append(scales, mat.NewDiagDense(s.Dim, entries))
		} else {
			scales = append(scales, mat.NewDense(s.Dim, s.Dim, entries))
		}
	}
	s.Mixture, err = sdk.NewMixture(weights, means, scales)
	return s.Definition, err
}

func (s storedDefinition) encode() (*Stage, error) {
	data, err := json.Marshal(s)
	if err == nil {
		data, err = binary.Append(append(data, '\n'), binary.LittleEndian, s.numbers)
	}
	return &Stage{s.name(data), data}, err
}

// name ends in a hash, so that no stored value is ever taken for another stage's.
func (s storedDefinition) name(encoded []byte) string {
	sum := sha256.Sum256(encoded)
	return fmt.Sprintf("%s-%x", s.Name, sum[:8])
}

func decodeDefinition(data []byte) (s storedDefinition, _ error) {
	header, numbers, found := bytes.Cut(data, []byte{'\n'})
	decoder := json.NewDecoder(bytes.NewReader(header))
	decoder.DisallowUnknownFields()
	s.numbers = make([]float64, len(numbers)/8)
	if !found || len(numbers)%8 != 0 || decoder.Decode(&s) != nil {
		return s, errDefinition
	}
	hasNumbers := s.Components != 0 || s.Function != ""
	if hasNumbers && (s.Dim < 1 || s.Dim > len(s.numbers) || s.Components < 0 || s.Components > len(s.numbers)) {
		return s, errDefinition
	}
	_, err := binary.Decode(numbers, binary.LittleEndian, s.numbers)
	return s, err
}

// stageSeed gives each name a randomisation of its own.
func stageSeed(seed uint64, name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return sdk.Request{Seed: seed}.Rand(binary.LittleEndian.Uint64(sum[:])).Uint64()
}
