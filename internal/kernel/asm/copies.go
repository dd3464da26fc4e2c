package main

import (
	"slices"

	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/reg"
)

// vectorCopy returns the registers of an instruction that only copies a vector.
func vectorCopy(in *ir.Instruction) (from, to reg.Register, ok bool) {
	if in.Opcode != "VMOVUPD" && in.Opcode != "VMOVUPS" || len(in.Operands) != 2 {
		return nil, nil, false
	}
	from, fromRegister := in.Operands[0].(reg.Register)
	to, toRegister := in.Operands[1].(reg.Register)
	return from, to, fromRegister && toRegister
}

// coalesce gives both ends of a copy one virtual register wherever they never
// need different values at once, as in Chaitin's allocator. avo's does not, and
// would leave a copy in every few instructions.
func coalesce(fn *ir.Function) error {
	for _, analyse := range []pass.FunctionPass{pass.LabelTarget, pass.CFG, pass.Liveness} {
		if err := analyse(fn); err != nil {
			return err
		}
	}
	all := fn.Instructions()
	conflicts := findConflicts(all)
	for _, in := range all {
		from, to, ok := vectorCopy(in)
		if !ok || from == to || conflicts[from.ID()][to.ID()] {
			continue
		}
		for other := range conflicts[to.ID()] {
			conflicts.add(from.ID(), other)
		}
		for _, user := range all {
			for _, operands := range [][]Op{user.Operands, user.Inputs, user.Outputs} {
				for i, op := range operands {
					if op == to {
						operands[i] = from
					}
				}
			}
		}
	}
	for _, in := range all {
		in.Pred, in.Succ = nil, nil // avo finds them again
	}
	return nil
}

// A graph joins the registers that cannot share a place.
type graph map[reg.ID]map[reg.ID]bool

func (g graph) add(a, b reg.ID) {
	for _, edge := range [][2]reg.ID{{a, b}, {b, a}} {
		if g[edge[0]] == nil {
			g[edge[0]] = map[reg.ID]bool{}
		}
		g[edge[0]][edge[1]] = true
	}
}

func findConflicts(all []*ir.Instruction) graph {
	conflicts := graph{}
	for _, in := range all {
		from, _, copies := vectorCopy(in)
		for _, written := range in.OutputRegisters() {
			for live := range in.LiveOut {
				if !copies || live != from.ID() {
					conflicts.add(written.ID(), live)
				}
			}
		}
	}
	return conflicts
}

func dropSelfCopies(fn *ir.Function) error {
	fn.Nodes = slices.DeleteFunc(fn.Nodes, func(node ir.Node) bool {
		in, ok := node.(*ir.Instruction)
		if !ok {
			return false
		}
		from, to, ok := vectorCopy(in)
		return ok && from.ID() == to.ID()
	})
	return nil
}
