package main

import (
	"fmt"
	"strings"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A vector is a NEON register.
type vector uint32

func vectorOf(op Op) vector {
	return vector(reg.ToPhysical(op.(reg.Register)).PhysicalIndex())
}

// An arrangement is how an instruction divides its vectors.
type arrangement string

const (
	doubles arrangement = "D2"
	singles arrangement = "S4"
	octets  arrangement = "B16"
)

func (v vector) as(a arrangement) string { return fmt.Sprintf("V%d.%s", v, a) }
func (v vector) whole() string           { return fmt.Sprintf("F%d", v) }

// source returns a register with the value of op, which may be in memory.
func (n *neon) source(op Op) vector {
	if _, ok := op.(Mem); ok {
		n.emit("FMOVQ", scalarOf(op), spareOperand.whole())
		return spareOperand
	}
	return vectorOf(op)
}

// encodings holds the instructions that Go's assembler lacks, as they are for
// four single-precision lanes and register 0 throughout.
var encodings = map[string]uint32{
	"FADD": 0x4e20d400, "FSUB": 0x4ea0d400, "FMUL": 0x6e20dc00, "FDIV": 0x6e20fc00,
	"FCMEQ": 0x4e20e400, "FCMGE": 0x6e20e400, "FCMGT": 0x6ea0e400, "FRINTP": 0x4ea18800,
}

// apply emits an instruction whose sources are in the assembler's order: last first.
func (n *neon) apply(name string, a arrangement, registers ...vector) {
	var operands []any
	var names []string
	for _, v := range registers {
		operands, names = append(operands, v.as(a)), append(names, v.as(a))
	}
	word, missing := encodings[name]
	if !missing {
		n.emit("V"+name, operands...)
		return
	}
	for i, v := range registers {
		word |= uint32(v) << [...]int{0, 5, 16}[len(registers)-1-i]
	}
	if a == doubles {
		word |= 1 << 22
	}
	n.emit("WORD", fmt.Sprintf("$%#08x // V%s %s", word, name, strings.Join(names, ", ")))
}

// choose sets dst to yes where mask is set, and otherwise to no.
func (n *neon) choose(mask, yes, no, dst vector) {
	switch dst {
	case no:
		n.apply("BIT", octets, mask, yes, dst)
	case yes:
		n.apply("BIF", octets, mask, no, dst)
	case mask:
		n.apply("BSL", octets, no, yes, dst)
	default:
		n.apply("MOV", octets, mask, dst)
		n.apply("BSL", octets, no, yes, dst)
	}
}

// counterparts holds the instructions that take the same operands on arm64, by
// their x86 names without the letters for the precision.
var (
	counterparts = map[string]string{
		"VADD": "FADD", "VSUB": "FSUB", "VMUL": "FMUL", "VDIV": "FDIV",
		"VFMADD231": "FMLA", "VFNMADD231": "FMLS", "VPADD": "ADD", "VPSUB": "SUB",
	}
	bitwise = map[string]string{"VAND": "AND", "VOR": "ORR", "VXOR": "EOR"}
	shifts  = map[string]string{"VPSLL": "VSHL", "VPSRL": "VUSHR"}
)

// splitPrecision takes the letters for the precision off an x86 name.
func splitPrecision(opcode string) (string, arrangement) {
	endings := map[string]arrangement{"PD": doubles, "SD": doubles, "PS": singles, "SS": singles}
	if strings.HasPrefix(opcode, "VP") {
		endings = map[string]arrangement{"Q": doubles, "D": singles}
	}
	for ending, a := range endings {
		if name, ok := strings.CutSuffix(opcode, ending); ok {
			return name, a
		}
	}
	return opcode, octets
}

func (n *neon) vector(opcode string, ops []Op) bool {
	name, a := splitPrecision(opcode)
	at := func(i int) vector { return n.source(ops[i]) }
	switch {
	case counterparts[name] != "":
		n.apply(counterparts[name], a, at(0), at(1), at(2))
	case bitwise[name] != "":
		n.apply(bitwise[name], octets, at(0), at(1), at(2))
	case shifts[name] != "":
		n.emit(shifts[name], ops[0], at(1).as(a), at(2).as(a))
	case name == "VMAX" || name == "VMIN":
		n.extreme(name == "VMAX", a, at(1), at(0), at(2))
	case name == "VCMP" && ops[0] == equal:
		n.apply("FCMEQ", a, at(1), at(2), at(3))
	case name == "VCMP" && ops[0] == atMost:
		n.apply("FCMGE", a, at(2), at(1), at(3))
	case name == "VBLENDV":
		n.choose(at(0), at(1), at(2), at(3))
	case name == "VROUND" && ops[0] == upwardsQuietly:
		n.apply("FRINTP", a, at(1), at(2))
	case name == "VMOVU":
		n.move(ops[0], ops[1])
	case name == "VBROADCAST":
		n.broadcast(a, ops[0].(Mem), at(1))
	case name == "VMOVDDUP":
		n.broadcast(doubles, ops[0].(Mem), at(1))
	case name == "VMOVMSK":
		n.gatherBits(a, at(0), scalarOf(ops[1]))
	default:
		return name == "VZEROUPPER"
	}
	return true
}

// extreme is x86's maximum or minimum, which unlike arm64's is y if either is NaN.
func (n *neon) extreme(greatest bool, a arrangement, x, y, dst vector) {
	mask := dst
	if dst == x || dst == y {
		mask = spareMask
	}
	if greatest {
		n.apply("FCMGT", a, y, x, mask)
	} else {
		n.apply("FCMGT", a, x, y, mask)
	}
	n.choose(mask, x, y, dst)
}

func (n *neon) move(from, to Op) {
	switch {
	case IsMem(from):
		n.emit("FMOVQ", scalarOf(from), vectorOf(to).whole())
	case IsMem(to):
		n.emit("FMOVQ", vectorOf(from).whole(), scalarOf(to))
	default:
		n.apply("MOV", octets, vectorOf(from), vectorOf(to))
	}
}

func (n *neon) broadcast(a arrangement, from Mem, dst vector) {
	n.emit("VLD1R", "("+n.addressTo(spareInteger, from)+")", "["+dst.as(a)+"]")
}

// gatherBits sets bit i of dst to that of a mask's lane i, and clears the rest.
func (n *neon) gatherBits(a arrangement, mask vector, dst Op) {
	n.emit("MOVD", "ZR", dst)
	for lane := range a[1] - '0' {
		n.emit("VMOV", fmt.Sprintf("V%d.%c[%d]", mask, a[0], lane), spareInteger)
		n.emit("BFI", fmt.Sprintf("$%d", lane), spareInteger, "$1", dst)
	}
}
