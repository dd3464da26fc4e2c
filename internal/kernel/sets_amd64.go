//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// vectorFamilies honours GODEBUG=cpu.avx512f=off and cpu.avx2=off, as package cpu does.
func vectorFamilies() []Family {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	var families []Family
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ {
		families = append(families, Family{
			"AVX-512",
			Set[float64]{
				shiftDoubleAVX512, diagonalDoubleAVX512, triangularDoubleAVX512, dotDoubleAVX512, log1pDoubleAVX512,
				blendDoubleAVX512, stageDoubleAVX512, measureDoubleAVX512, advanceDoubleAVX512, nil,
			},
			&Set[float32]{
				shiftSingleAVX512, diagonalSingleAVX512, triangularSingleAVX512, dotSingleAVX512, log1pSingleAVX512,
				blendSingleAVX512, stageSingleAVX512, measureSingleAVX512, advanceSingleAVX512, whitenSingleAVX512,
			},
			Dense{productDoubleAVX512, substituteDoubleAVX512, expDoubleAVX512, logDoubleAVX512, Vectors{
				differenceDoubleAVX512, timesDoubleAVX512, maximumDoubleAVX512, addTimesDoubleAVX512, affineDoubleAVX512, innerDoubleAVX512,
			}},
			Quantiles{conditionDoubleAVX512, cumulateDoubleAVX512, refineDoubleAVX512},
		})
	}
	return append(families, Family{
		"AVX2",
		Set[float64]{
			shiftDoubleAVX2, diagonalDoubleAVX2, triangularDoubleAVX2, dotDoubleAVX2, log1pDoubleAVX2,
			blendDoubleAVX2, stageDoubleAVX2, measureDoubleAVX2, advanceDoubleAVX2, nil,
		},
		&Set[float32]{
			shiftSingleAVX2, diagonalSingleAVX2, triangularSingleAVX2, dotSingleAVX2, log1pSingleAVX2,
			blendSingleAVX2, stageSingleAVX2, measureSingleAVX2, advanceSingleAVX2, whitenSingleAVX2,
		},
		Dense{productDoubleAVX2, substituteDoubleAVX2, expDoubleAVX2, logDoubleAVX2, Vectors{
			differenceDoubleAVX2, timesDoubleAVX2, maximumDoubleAVX2, addTimesDoubleAVX2, affineDoubleAVX2, innerDoubleAVX2,
		}},
		Quantiles{conditionDoubleAVX2, cumulateDoubleAVX2, refineDoubleAVX2},
	})
}
