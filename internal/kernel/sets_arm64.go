//go:build !purego

package kernel

// vectorFamilies needs no test of the CPU, since every arm64 has NEON.
func vectorFamilies() []Family {
	return []Family{{
		"NEON",
		Set[float64]{
			shiftDoubleNEON, diagonalDoubleNEON, triangularDoubleNEON, dotDoubleNEON, log1pDoubleNEON,
			blendDoubleNEON, stageDoubleNEON, measureDoubleNEON, advanceDoubleNEON, nil,
		},
		&Set[float32]{
			shiftSingleNEON, diagonalSingleNEON, triangularSingleNEON, dotSingleNEON, log1pSingleNEON,
			blendSingleNEON, stageSingleNEON, measureSingleNEON, advanceSingleNEON, whitenSingleNEON,
		},
		Dense{productDoubleNEON, substituteDoubleNEON, expDoubleNEON, logDoubleNEON, Vectors{
			differenceDoubleNEON, timesDoubleNEON, maximumDoubleNEON, addTimesDoubleNEON, affineDoubleNEON, innerDoubleNEON,
		}},
		Quantiles{conditionDoubleNEON, cumulateDoubleNEON, refineDoubleNEON},
	}}
}
