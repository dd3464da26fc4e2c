package assess

import (
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/rule"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
	"github.com/tqmc/tqmc/quadrature/internal/sums"
)

// The head of a stage is the first HeadPoints points of HeadReplicates replicates.
// They decide which series exist, and series are stored, so they never change.
const (
	HeadPoints     = 256
	HeadReplicates = 8
	HeadStrata     = HeadPoints // Strata share the head, and have a point each at least.
)

// A Snapshot is all that the error terms may know about a replicated rule.
type Snapshot struct {
	Layout     *rule.Layout
	Strata     []rule.Stratum
	Replicates int
	// Sequences are listed stratum by stratum.
	Sequences []Sequence
	// Target means that points have importance weights, and Jumps that the integrand
	// is known to jump.
	Target, Jumps bool
	// Stopping means that the run ends as soon as its intervals are narrow enough.
	Stopping bool
}

// A Sequence is one stratum of one replicate, as far as it has been evaluated.
type Sequence struct {
	stage.Source
	Tally sums.Tally
	// Head holds the values at the first points, from which the solver's error
	// and the integrand's character are judged.
	Head sums.Batch
	// Lower has the tallies with the weights of a sparse grid's lower levels, as
	// [sdk.Request] numbers them.
	Lower [3]sums.Tally
}

// A Head is the first points of a source, with what was found there.
type Head struct {
	stage.Source
	sums.Batch
}

// HeadLen returns how many of a source's points belong to the head, at most.
func (s *Snapshot) HeadLen(source stage.Source) uint64 {
	if source.Replicate >= HeadReplicates || source.Stratum >= HeadStrata {
		return 0
	}
	return uint64(max(1, HeadPoints/len(s.Strata)))
}

// HasLower reports whether the rule is a sparse grid with a level below.
func (s *Snapshot) HasLower() bool {
	traits := s.Layout.Traits()
	return traits.FixedSize && traits.LowerSize > 0 && !traits.Randomized
}

// Heads returns the sequences' heads that are not empty.
func (s *Snapshot) Heads() (heads []Head) {
	for _, seq := range s.Sequences {
		if seq.Head.Len() > 0 {
			heads = append(heads, Head{seq.Source, seq.Head})
		}
	}
	return heads
}

// stratum returns each replicate's sequence for stratum j.
func (s *Snapshot) stratum(j int) []Sequence { return s.Sequences[j*s.Replicates:][:s.Replicates] }

// pointWeight is the final weight of an average point of stratum j.
func (s *Snapshot) pointWeight(j int) float64 {
	return math.Abs(s.Strata[j].Mass) / float64(s.Strata[j].Count) / float64(s.Replicates)
}

// isRatio reports whether estimates are ratios of two random sums.
func (s *Snapshot) isRatio() bool { return s.Target || s.Layout.Weighted() }

// overview returns the extremes and the heaviest final masses of all sequences.
func (s *Snapshot) overview() (*sums.Tally, error) {
	var all sums.Tally
	for j, stratum := range s.Strata {
		sequences, weight := s.stratum(j), 0.0
		for _, seq := range sequences {
			weight += seq.Tally.Total().Weight()
		}
		for _, seq := range sequences {
			if err := all.AddTally(sums.Tally{Low: seq.Tally.Low, High: seq.Tally.High}); err != nil {
				return nil, err
			}
			all.Outermost.Merge(seq.Tally.Outermost, math.Log(math.Abs(stratum.Mass)/weight))
			for _, logMass := range seq.Tally.Heaviest.Values() {
				all.Heaviest.Add(logMass + math.Log(math.Abs(stratum.Mass)/weight))
			}
		}
	}
	return &all, nil
}

// pool returns the sums of all replicates, with each stratum's weights brought
// to its mass, and the same without each replicate in turn. One ratio of pooled
// sums has less bias than a mean of the replicates' ratios.
func (s *Snapshot) pool(sumsOf func(*Sequence) sums.Sums) (total sums.Sums, others []sums.Sums) {
	others = make([]sums.Sums, s.Replicates)
	own := make([]sums.Sums, s.Replicates)
	for j, stratum := range s.Strata {
		// Subtraction would cancel badly where one replicate has most of the mass.
		after := make([]sums.Sums, s.Replicates+1)
		for i := s.Replicates - 1; i >= 0; i-- {
			own[i] = sumsOf(&s.Sequences[j*s.Replicates+i])
			after[i].Add(own[i])
			after[i].Add(after[i+1])
		}
		total.Add(after[0].Normalised(stratum.Mass))
		var before sums.Sums
		for i := 0; i < s.Replicates && s.Replicates > 1; i++ {
			after[i+1].Add(before)
			others[i].Add(after[i+1].Normalised(stratum.Mass))
			before.Add(own[i])
		}
	}
	return total, others
}
