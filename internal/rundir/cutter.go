package rundir

import (
	"math"
	"math/bits"
	"sync"
	"time"

	"github.com/tqmc/tqmc/quadrature"
)

// A chunk should take a hundredth of the time that the run has lasted, within
// these bounds: a crash then loses little, and a long run stores few chunks.
const (
	shortestAim = 500 * time.Millisecond
	longestAim  = time.Minute
	// maxGrowth keeps a few cheap points from committing a worker to many dear ones.
	maxGrowth = 8
	// worthwhile is the gain in speed for which a chunk may pass the aim.
	worthwhile = 1.25
)

const (
	// maxResult bounds, in bytes, a result that grows with its points.
	maxResult = 4 << 20
	// leastRoom keeps large sums, which do not grow, from forcing small chunks.
	leastRoom = 256
	// leastAligned is the size from which cuts fall on its multiples, where sums
	// are smallest. Below it, a call costs more than their bytes.
	leastAligned = 64
	// smallShare is the most points that are not cut up to even out the workers' loads.
	smallShare = 16
)

// A cutter hands out pieces of tasks, sized by how long earlier ones took. It
// starts from one point, which may take hours. But a long time may also be a
// chunk's fixed cost, such as the start of a program, which only larger chunks
// can spread. So it tries the neighbouring sizes now and then, ever more rarely.
type cutter struct {
	mu          sync.Mutex
	level, most int     // a level's size is 2^level
	aim         float64 // seconds
	quickest    float64 // of all pieces, which bounds the fixed cost
	timings     [64]timing
	roomFor     uint64 // points whose results would fill maxResult

	// These describe the round in hand. What is above carries over to the next.
	tasks []quadrature.Task
	left  uint64 // points not yet finished
	limit uint64 // the most points in a batch
	joins bool   // whether a batch may have pieces of several tasks
}

// A timing sums up the pieces of one level.
type timing struct {
	issued, finished uint
	perPoint         float64 // seconds; a moving average
}

func newCutter() *cutter { return &cutter{quickest: math.Inf(1), roomFor: math.MaxUint64} }

// begin starts on a round, whose batches have at most limit points.
func (c *cutter) begin(tasks []quadrature.Task, limit uint64, joins bool) {
	c.tasks, c.left, c.limit, c.joins = tasks, Count(tasks), max(limit, 1), joins
	c.most = levelOf(c.limit)
	if c.limit <= smallShare {
		c.most = levelOf(2*c.limit - 1) // A worker's whole share can then be one batch.
	}
	c.level = min(c.level, c.most)
}

func levelOf(size uint64) int { return bits.Len64(max(size, 1)) - 1 }

// next returns the pieces to be computed together, or nil if there are no more.
func (c *cutter) next() (batch []quadrature.Task) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.tasks) == 0 {
		return nil
	}
	level := c.level
	trials := uint(bits.Len(c.timings[level].finished))
	if c.mayGain(level) && c.timings[level+1].issued < trials {
		level++
	} else if c.tooLong() && c.timings[level-1].issued < trials {
		level--
	}
	level = min(level, levelOf(c.roomFor))
	size := min(uint64(1)<<level, c.limit)
	room := size
	if size >= leastAligned {
		room -= c.tasks[0].Start % size
	}
	for room > 0 && len(c.tasks) > 0 && (batch == nil || c.worthJoining(c.tasks[0])) {
		piece := c.tasks[0]
		piece.End = piece.Start + min(room, piece.End-piece.Start)
		if c.tasks[0].Start = piece.End; piece.End == c.tasks[0].End {
			c.tasks = c.tasks[1:]
		}
		batch, room = append(batch, piece), room-(piece.End-piece.Start)
	}
	c.timings[c.levelFor(Count(batch))].issued++
	return batch
}

// worthJoining reports whether a task is so short, or a call so slow, that the
// task should share a call. Otherwise a crash would only lose more.
func (c *cutter) worthJoining(task quadrature.Task) bool {
	// A slow call takes as many seconds as an interpreter needs to start.
	const shortTask, slowCall = 8, 0.05
	return c.joins && (task.End-task.Start < shortTask || c.quickest > slowCall)
}

// levelFor returns the level under which a batch of n points is timed.
func (c *cutter) levelFor(n uint64) int {
	if n == c.limit {
		return c.most
	}
	return levelOf(n)
}

// finished learns from a batch of n points that took so long and gave so many
// bytes, in a run of that age.
func (c *cutter) finished(n uint64, bytes int, took, age time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.left -= n
	c.roomFor = max(leastRoom, uint64(min(float64(n)*maxResult/float64(max(bytes, 1)), 1<<62)))
	c.aim = min(max(age/100, shortestAim), longestAim).Seconds()
	c.quickest = min(c.quickest, took.Seconds())
	t := &c.timings[c.levelFor(n)]
	t.finished++
	t.perPoint += (max(took.Seconds(), 1e-9)/float64(n) - t.perPoint) / float64(min(t.finished, 8))

	fitting := min(levelOf(uint64(min(c.aim/t.perPoint, maxGrowth*float64(n)))), c.most)
	switch {
	case fitting > c.level && levelOf(n) >= c.level-1:
		c.level = fitting
	case c.gains(c.level):
		c.level++
	case c.tooLong() && c.timings[c.level-1].finished > 0 && !c.gains(c.level-1):
		c.level--
	}
}

func (c *cutter) seconds(level int) float64 { return math.Ldexp(c.timings[level].perPoint, level) }

// tooLong reports whether chunks are known to pass the aim, and could be smaller.
func (c *cutter) tooLong() bool { return c.level > 0 && c.seconds(c.level) > c.aim }

// mayGain reports whether a fixed cost could be much of a level's time. If not,
// a gain from doubling is only the scatter of the timings.
func (c *cutter) mayGain(level int) bool { return level < c.most && c.seconds(level) < 4*c.quickest }

// gains reports whether the level above has proved worth its longer chunks.
func (c *cutter) gains(level int) bool {
	if !c.mayGain(level) || c.timings[level+1].finished == 0 {
		return false
	}
	return c.timings[level].perPoint > worthwhile*c.timings[level+1].perPoint
}

func (c *cutter) unfinished() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.left
}
