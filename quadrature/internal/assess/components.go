package assess

import (
	"math"

	"github.com/tqmc/tqmc/quadrature/internal/coords"
	"github.com/tqmc/tqmc/quadrature/internal/warning"
)

// warnOfMissedComponents warns of a component that is too light to be sure of a point, yet
// so far out or so wide that it carries much of a coordinate's variance. No
// scatter shows that all replicates have missed it. Strata miss none.
func warnOfMissedComponents(s *Snapshot, a *Assessment) {
	// With surePoints expected, a component has none once in 150 runs. Missing less
	// than muchVariance changes a standard deviation by under 5%.
	const surePoints, muchVariance = 5, 0.1
	if len(s.Strata) > 1 || s.Target {
		return
	}
	m, points := s.Layout.Model().Mixture, float64(s.Strata[0].Count)*float64(s.Replicates)
	mean, widths, overall := coords.Spreads(m)
	for j, share := range coords.AbsoluteShares(m) {
		if share*points >= surePoints || share >= muchVariance/10 {
			continue
		}
		if !m.Shared() {
			widths = coords.RowNorms(m.Scale(j))
		}
		for k, width := range widths {
			if math.Sqrt(share/muchVariance)*math.Hypot(m.Mean(j)[k]-mean[k], width) > overall[k] {
				a.Provisional = true
				a.Warn(warning.Unreliable(warning.MissedComponent, "component %d, of weight %.2g, reaches far beyond the rest, and may have had no point; the intervals do not allow for it, so use the method stratified, or %.0f points in all", j, m.Weight(j), math.Ceil(surePoints/share)))
				return
			}
		}
	}
}
