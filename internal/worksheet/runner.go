package worksheet

import (
	"context"
	"errors"

	"github.com/tqmc/tqmc/quadrature"
)

// pieceLength is at most the number of points that a task passes to a function at
// once. A task ends at its first error, so a longer piece would hide points.
const pieceLength = 64

// A Runner goes through a whole round even when values are missing, so that the
// sheets learn of all its points at once. It stores nothing, so a value that the
// user has corrected takes effect.
type Runner struct{}

// Run returns [ErrAwaited] if any piece of the round does.
func (Runner) Run(ctx context.Context, round quadrature.Round) (awaited error) {
	for _, task := range round.Tasks {
		for piece := task; piece.Start < task.End; piece.Start = piece.End {
			piece.End = min(task.End, piece.Start-piece.Start%pieceLength+pieceLength)
			result, err := round.Compute(ctx, piece)
			switch {
			case errors.Is(err, ErrAwaited):
				awaited, err = ErrAwaited, context.Cause(ctx)
			case err == nil && awaited == nil:
				err = round.Accept(piece, result)
			}
			if err != nil {
				return err
			}
		}
	}
	return awaited
}
