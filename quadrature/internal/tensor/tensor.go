// Package tensor builds the nodes and weights of an adaptive sparse grid from a
// generator's one-dimensional rules.
package tensor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// An Index names a tensor rule by its levels above 0, in order of axis.
type Index []AxisLevel

// An AxisLevel is the level of the rule on one axis.
type AxisLevel struct{ Axis, Level int }

func (index Index) String() string {
	var text strings.Builder
	for _, entry := range index {
		fmt.Fprintf(&text, ".%d-%d", entry.Axis, entry.Level)
	}
	return text.String()
}

// Moved returns the index whose level on one axis differs by step.
func (index Index) Moved(axis, step int) Index {
	i, found := slices.BinarySearchFunc(index, axis, func(entry AxisLevel, axis int) int { return entry.Axis - axis })
	index = slices.Clone(index)
	if !found {
		index = slices.Insert(index, i, AxisLevel{Axis: axis})
	}
	index[i].Level += step
	if index[i].Level == 0 {
		return slices.Delete(index, i, i+1)
	}
	return index
}

// Sum returns the sum of the levels.
func (index Index) Sum() (sum int) {
	for _, entry := range index {
		sum += entry.Level
	}
	return sum
}

// Rules holds, for each level, how its one-dimensional rule differs from
// that of the level below.
type Rules []axisStep

type axisStep struct {
	fresh []float64 // nodes that no lower level has
	terms []axisTerm
}

// An axisTerm is a change in the weight of the node fresh[position] of a level.
type axisTerm struct {
	level, position int
	weight          float64
}

// NewRules skips levels that only add nodes of zero weight, as every other
// Leja level does: their change of zero would pass for convergence.
func NewRules(ctx context.Context, generator sdk.Generator) (steps Rules, err error) {
	ruler, ok := generator.(sdk.AxisRuler)
	if !ok {
		return nil, errors.New("the generator asks for an adaptive grid, but offers no one-dimensional rules")
	}
	rules, err := ruler.AxisRules(ctx)
	if err != nil {
		return nil, err
	}
	known, below := map[int]axisTerm{}, map[int]float64{}
	for _, rule := range rules {
		if len(rule.Weights) != len(rule.Nodes) || len(rule.IDs) != len(rule.Nodes) {
			return nil, errors.New("the generator's one-dimensional rules do not have a weight and an ID for each node")
		}
		var step axisStep
		weights := map[int]float64{}
		for i, id := range rule.IDs {
			if rule.Weights[i] == 0 {
				continue
			}
			weights[id] = rule.Weights[i]
			if _, seen := known[id]; !seen {
				known[id] = axisTerm{level: len(steps), position: len(step.fresh)}
				step.fresh = append(step.fresh, rule.Nodes[i])
			}
		}
		if len(step.fresh) == 0 {
			continue
		}
		for _, id := range slices.Sorted(maps.Keys(known)) {
			if term := known[id]; weights[id] != below[id] {
				term.weight = weights[id] - below[id]
				step.terms = append(step.terms, term)
			}
		}
		steps, below = append(steps, step), weights
	}
	if len(steps) < 2 || len(steps[0].fresh) != 1 {
		return nil, errors.New("an adaptive grid needs one node at level 0, and more above it")
	}
	return steps, nil
}

// CountNew returns the number of nodes that indices add to the rules below them.
func (steps Rules) CountNew(indices ...Index) (total uint64) {
	for _, index := range indices {
		count := uint64(1)
		for _, entry := range index {
			count *= uint64(len(steps[entry.Level].fresh))
		}
		total += count
	}
	return total
}

// NewNodes writes those nodes, from number start on, and weights of 1. The first
// axis varies fastest.
func (steps Rules) NewNodes(nodes, weights []float64, index Index, start uint64) error {
	dim := len(nodes) / len(weights)
	if slices.ContainsFunc(index, func(e AxisLevel) bool { return e.Axis < 0 || e.Axis >= dim || e.Level < 1 || e.Level >= len(steps) }) {
		return fmt.Errorf("this grid has no tensor rule with the levels %v", index)
	}
	for i := range weights {
		node, number := nodes[i*dim:][:dim], start+uint64(i)
		for k := range node {
			node[k] = steps[0].fresh[0]
		}
		for _, entry := range index {
			fresh := steps[entry.Level].fresh
			node[entry.Axis], number = fresh[number%uint64(len(fresh))], number/uint64(len(fresh))
		}
		weights[i] = 1
	}
	return nil
}

// EachTerm visits the nodes of the tensor product of index's differences: node
// number of those that owner added, with its weight.
func (steps Rules) EachTerm(index Index, visit func(owner Index, number int, weight float64)) {
	var descend func(rest, owner Index, number, stride int, weight float64)
	descend = func(rest, owner Index, number, stride int, weight float64) {
		if len(rest) == 0 {
			visit(owner, number, weight)
			return
		}
		for _, term := range steps[rest[0].Level].terms {
			next := owner
			if term.level > 0 {
				next = append(owner, AxisLevel{rest[0].Axis, term.level}) //nolint:gocritic // Siblings take turns with the storage.
			}
			descend(rest[1:], next, number+stride*term.position, stride*len(steps[term.level].fresh), weight*term.weight)
		}
	}
	descend(index, make(Index, 0, len(index)), 0, 1, 1)
}
