package rundir

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tqmc/tqmc/quadrature"
)

// The clock is simulated. A chunk takes a fixed time and a time for each point,
// and the whole is scattered as on a busy machine.
func TestChunkSizes(t *testing.T) {
	for name, c := range map[string]struct {
		fixed, perPoint time.Duration
		points          uint64
		// The bounds are on the number of chunks, and on the length of the chunk
		// that a crash at a random time would meet.
		chunks int
		loss   time.Duration
	}{
		"10 ns":          {50 * time.Microsecond, 10, 1 << 40, 2000, 90 * time.Second},
		"1 ms":           {0, time.Millisecond, 30_000, 200, time.Second},
		"10 minutes":     {0, 10 * time.Minute, 1000, 1000, 25 * time.Minute},
		"slow to launch": {30 * time.Second, 10 * time.Millisecond, 100_000, 150, 10 * time.Minute},
		"all launch":     {time.Second, time.Microsecond, 32768, 150, 3 * time.Second},
	} {
		for seed := range uint64(50) {
			random := rand.New(rand.NewPCG(seed, 0))
			cutter := newCutter()
			cutter.begin([]quadrature.Task{task("a", 0, c.points)}, c.points/4, false)
			var age time.Duration
			chunks, squares := 0, 0.0
			for batch := cutter.next(); batch != nil; batch = cutter.next() {
				took := c.fixed + time.Duration(Count(batch))*c.perPoint
				took = time.Duration(float64(took) * math.Exp(0.3*random.NormFloat64()))
				age += took
				cutter.finished(Count(batch), 200, took, age)
				chunks, squares = chunks+1, squares+float64(took)*float64(took)
			}
			if loss := time.Duration(squares / float64(age)); chunks > c.chunks || loss > c.loss || cutter.unfinished() != 0 {
				t.Errorf("%s, seed %d: %d chunks of about %v, and %d points left", name, seed, chunks, loss, cutter.unfinished())
			}
		}
	}
}
