package caller

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/quadrature"
)

// Function returns the caller's function in a role, "integrand" or "target".
// It needs [Conn.Listen] to be running.
func (c *Conn) Function(role string) quadrature.Integrand { return function{c, role} }

type function struct {
	conn *Conn
	role string
}

// Evaluate sends its points without waiting for earlier answers, so that the
// caller always has the next batch at hand.
func (f function) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	if err := context.Cause(ctx); err != nil || len(points) == 0 {
		return dst, err
	}
	answer, err := f.ask(points, dim)
	if err != nil {
		return nil, err
	}
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case raw := <-answer:
		before, count := len(dst), len(raw)/8
		dst = slices.Grow(dst, count)[:before+count]
		for i := range count {
			dst[before+i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:]))
		}
		return dst, nil
	}
}

func (f function) ask(points []float64, dim int) (<-chan []byte, error) {
	c, answer := f.conn, make(chan []byte, 1)
	c.sending.Lock()
	defer c.sending.Unlock()
	c.waiting.Lock()
	c.awaited = append(c.awaited, answer)
	c.waiting.Unlock()
	c.encoded = npy.Append(c.encoded[:0], points...)
	return answer, c.write("evaluate", map[string]any{"role": f.role, "dim": dim}, c.encoded)
}

// Listen passes the caller's values to the evaluations that await them. It
// returns why it can go on no longer, which is io.EOF if the caller has gone.
// The contexts of those evaluations must then be cancelled.
func (c *Conn) Listen() error {
	for {
		var head struct{ Kind string }
		values, err := c.read(&head)
		if err != nil {
			return err
		}
		if head.Kind != "values" || !c.deliver(values) {
			return errors.New("the caller sent what was not asked for")
		}
	}
}

func (c *Conn) deliver(values []byte) bool {
	c.waiting.Lock()
	defer c.waiting.Unlock()
	if len(c.awaited) == 0 {
		return false
	}
	c.awaited[0] <- values
	c.awaited = c.awaited[1:]
	return true
}
