package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// An instruction takes its operands in the assembler's order: b, a, destination.
type instruction func(...Op)

// A precision is a type of number, and the instructions that depend on it.
type precision struct {
	title, goType        string
	size                 int // in bytes
	fractionBits         uint8
	bias, exp2Floor      float64
	exp2Terms, log2Terms int // in the parent package's tables
	toBits               func(float64) uint64

	vmov, vbroadcast, vadd, vsub, vmul, vdiv, vmax, vmin, vcmp instruction
	vfmadd231, vfnmadd231, vfmadd213                           instruction
	vpadd, vpsub, vpsll, vpsrl                                 instruction

	// AVX-512 only.
	vrndscale, vgetexp, vgetmant instruction
	kmov                         func(mask, dst Op)

	// AVX2 only.
	vround  func(mode, a, dst Op)
	vblendv func(mask, yes, no, dst Op)
	vmovmsk func(mask, dst Op)
}

func double() precision {
	return precision{
		title: "Double", goType: "float64", size: 8, fractionBits: 52, bias: 1023,
		exp2Floor: -256, exp2Terms: 10, log2Terms: 7, toBits: math.Float64bits,

		vmov: VMOVUPD, vbroadcast: VBROADCASTSD, vadd: VADDPD, vsub: VSUBPD, vmul: VMULPD, vdiv: VDIVPD,
		vmax: VMAXPD, vmin: VMINPD, vcmp: VCMPPD,
		vfmadd231: VFMADD231PD, vfnmadd231: VFNMADD231PD, vfmadd213: VFMADD213PD,
		vpadd: VPADDQ, vpsub: VPSUBQ, vpsll: VPSLLQ, vpsrl: VPSRLQ,
		vrndscale: VRNDSCALEPD, vgetexp: VGETEXPPD, vgetmant: VGETMANTPD, kmov: KMOVB,
		vround: VROUNDPD, vblendv: VBLENDVPD, vmovmsk: VMOVMSKPD,
	}
}

func single() precision {
	return precision{
		title: "Single", goType: "float32", size: 4, fractionBits: 23, bias: 127,
		exp2Floor: -48, exp2Terms: 6, log2Terms: 3,
		toBits: func(v float64) uint64 { return uint64(math.Float32bits(float32(v))) },

		vmov: VMOVUPS, vbroadcast: VBROADCASTSS, vadd: VADDPS, vsub: VSUBPS, vmul: VMULPS, vdiv: VDIVPS,
		vmax: VMAXPS, vmin: VMINPS, vcmp: VCMPPS,
		vfmadd231: VFMADD231PS, vfnmadd231: VFNMADD231PS, vfmadd213: VFMADD213PS,
		vpadd: VPADDD, vpsub: VPSUBD, vpsll: VPSLLD, vpsrl: VPSRLD,
		vrndscale: VRNDSCALEPS, vgetexp: VGETEXPPS, vgetmant: VGETMANTPS, kmov: KMOVW,
		vround: VROUNDPS, vblendv: VBLENDVPS, vmovmsk: VMOVMSKPS,
	}
}

func (p precision) rowBytes() int { return lanes * p.size }

// leadingBits counts the sign and the exponent.
func (p precision) leadingBits() uint8 { return uint8(8*p.size) - p.fractionBits }
