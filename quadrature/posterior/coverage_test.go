package posterior_test

import (
	"math"
	"slices"
	"testing"
)

// A score sums up the runs on one target. A run that is flagged holds its truth.
type score struct{ runs, meanSquares, evidenceSquares, held, flagged, batches float64 }

func (s *score) add(t testing.TB, k known, evaluations, seed uint64) {
	settings := budget(evaluations)
	settings.Seed = seed
	r := solve(t, k.problem(), settings)
	s.runs++
	means, evidence := k.meanError(r), r.LogEvidence-k.logEvidence
	s.meanSquares += means * means
	s.evidenceSquares += evidence * evidence
	s.batches += float64(r.Adaptation.Batches)
	if !r.Reliable {
		s.flagged++
		s.held++
		return
	}
	truths := append(slices.Clone(k.mean), k.logEvidence)
	for i, interval := range append(r.Interval, *r.LogEvidenceInterval) {
		if interval[0] <= truths[i] && truths[i] <= interval[1] {
			s.held += 1 / float64(len(truths))
		}
	}
}

// BenchmarkTargets makes the manual's table. Each iteration has a seed of its own,
// and the time is nearly all this package's, since the targets are cheap.
func BenchmarkTargets(b *testing.B) {
	for _, target := range slices.Concat(ordinary, hard) {
		b.Run(target.name, func(b *testing.B) {
			var s score
			for b.Loop() {
				s.add(b, target.known, 1<<16, uint64(s.runs))
			}
			b.ReportMetric(1e6*math.Sqrt(s.meanSquares/s.runs), "means-ppm")
			b.ReportMetric(1e6*math.Sqrt(s.evidenceSquares/s.runs), "evidence-ppm")
			b.ReportMetric(100*s.held/s.runs, "%held")
			b.ReportMetric(100*s.flagged/s.runs, "%flagged")
			b.ReportMetric(s.batches/s.runs, "batches")
		})
	}
}
