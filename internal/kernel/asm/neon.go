package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A neon rewrites one function, whose registers are allocated, for arm64. Each
// register keeps its number, which leaves these free for its own use.
type neon struct{ nodes []ir.Node }

const (
	spareInteger = "R16"
	spareMask    = vector(30)
	spareOperand = vector(31)
)

func toNEON(fn *ir.Function) error {
	var n neon
	for _, node := range fn.Nodes {
		in, ok := node.(*ir.Instruction)
		if !ok {
			n.nodes = append(n.nodes, node)
			continue
		}
		for _, r := range in.Registers() {
			if r.Kind() == reg.KindVector && vectorOf(r) >= spareMask {
				return fmt.Errorf("%s needs too many vector registers", fn.Name)
			}
		}
		if !n.integer(in.Opcode, in.Operands) && !n.vector(in.Opcode, in.Operands) {
			return fmt.Errorf("%s uses %s, which has no translation", fn.Name, in.Opcode)
		}
	}
	fn.Nodes, fn.ISA, fn.LocalSize = pairTransfers(n.nodes), nil, 0
	return nil
}

// text is an operand as the arm64 assembler reads it.
type text string

func (t text) Asm() string { return string(t) }

func instructionOf(opcode string, operands ...any) *ir.Instruction {
	in := &ir.Instruction{Opcode: opcode, IsTerminal: opcode == "RET"}
	for _, op := range operands {
		if asm, ok := op.(Op); ok {
			in.Operands = append(in.Operands, asm)
		} else {
			in.Operands = append(in.Operands, text(fmt.Sprint(op)))
		}
	}
	return in
}

func (n *neon) emit(opcode string, operands ...any) {
	n.nodes = append(n.nodes, instructionOf(opcode, operands...))
}

// A place is memory at a register plus an offset.
type place struct {
	base   text
	offset int
}

func (p place) Asm() string { return fmt.Sprintf("%d(%s)", p.offset, p.base) }

// scalarOf translates an integer register, a constant, a label, or memory without an index.
func scalarOf(op Op) Op {
	switch op := op.(type) {
	case reg.Register:
		return text(fmt.Sprintf("R%d", reg.ToPhysical(op).PhysicalIndex()))
	case Mem:
		if op.Symbol.Name == "" {
			return place{text(scalarOf(op.Base).Asm()), op.Disp}
		}
	}
	return op
}

// addressTo returns a register with m's address, which is dst unless another has it.
func (n *neon) addressTo(dst text, m Mem) text {
	if m.Symbol.Name != "" {
		n.emit("MOVD", "$"+m.Asm(), dst)
		return dst
	}
	base := text(scalarOf(m.Base).Asm())
	if m.Index != nil {
		n.emit("ADD", fmt.Sprintf("%s<<%d", scalarOf(m.Index).Asm(), map[uint8]int{1: 0, 2: 1, 4: 2, 8: 3}[m.Scale]), base, dst)
		base = dst
	}
	if m.Disp != 0 {
		n.emit("ADD", fmt.Sprintf("$%d", m.Disp), base, dst)
		base = dst
	}
	return base
}

// renamed holds the instructions that take the same operands on arm64. The kernels
// branch only on the flags of a subtraction, a comparison or a test.
var renamed = map[string]string{
	"MOVQ": "MOVD", "MOVL": "MOVW", "MOVB": "MOVBU", "ADDQ": "ADD", "SUBQ": "SUBS", "SHLQ": "LSL",
	"XORQ": "EOR", "XORL": "EORW", "ORL": "ORRW", "RORL": "RORW", "TESTQ": "TST", "RET": "RET",
	"JMP": "B", "JE": "BEQ", "JZ": "BEQ", "JNE": "BNE", "JL": "BLT", "JGE": "BGE", "JB": "BLO",
}

func (n *neon) integer(opcode string, ops []Op) bool {
	if strings.HasPrefix(opcode, "V") {
		return false
	}
	var args []any
	for _, op := range ops {
		args = append(args, scalarOf(op))
	}
	switch {
	case opcode == "ADDQ" && ops[0] == U32(0):
	case renamed[opcode] != "":
		n.emit(renamed[opcode], args...)
	case opcode == "CMPQ" || opcode == "CMPB":
		n.emit("CMP", args[1], args[0])
	case opcode == "IMUL3Q":
		n.emit("MOVD", args[0], spareInteger)
		n.emit("MUL", spareInteger, args[1], args[2])
	case opcode == "LEAQ":
		dst := args[1].(text)
		if address := n.addressTo(dst, ops[0].(Mem)); address != dst {
			n.emit("MOVD", address, dst)
		}
	default:
		return false
	}
	return true
}

// pairTransfers joins neighbouring loads, or stores, of neighbouring vectors.
func pairTransfers(nodes []ir.Node) (paired []ir.Node) {
	const size, maxOffset = 16, 1008
	// transfer returns the place and the register of a load (side 0) or a store (side 1).
	transfer := func(i, side int) (place, string, bool) {
		in, ok := nodes[min(i, len(nodes)-1)].(*ir.Instruction)
		if !ok || in.Opcode != "FMOVQ" {
			return place{}, "", false
		}
		p, ok := in.Operands[side].(place)
		return p, in.Operands[1-side].Asm(), ok
	}
	for i := 0; i < len(nodes); i++ {
		node := nodes[i]
		for side, opcode := range []string{"FLDPQ", "FSTPQ"} {
			p, first, ok := transfer(i, side)
			q, second, also := transfer(i+1, side)
			if ok && also && q == (place{p.base, p.offset + size}) && p.offset <= maxOffset && (side == 1 || first != second) {
				var operands [2]any
				operands[side], operands[1-side] = p, "("+first+", "+second+")"
				node = instructionOf(opcode, operands[:]...)
				i++
				break
			}
		}
		paired = append(paired, node)
	}
	return paired
}
