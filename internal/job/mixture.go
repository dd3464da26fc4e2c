package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A mixture is a mixture file whose distribution has been started.
type mixture struct {
	file   *mixfile.File
	model  quadrature.Model
	traits sdk.DistributionTraits
}

func (m *mixture) coordinates() coordinates { return coordinatesOf(m.file) }

// loadMixture returns the request's mixture, with the request's names and bounds.
func (s *session) loadMixture(ctx context.Context) (*mixture, error) {
	file, err := s.readMixture(s.Mixture)
	if err != nil {
		return nil, err
	}
	c, err := s.describe(coordinatesOf(file))
	if err != nil {
		return nil, err
	}
	file.Names, file.Bounds = c.names, c.bounds
	m, err := s.startMixture(ctx, s.Mixture, file)
	if err != nil {
		return nil, err
	}
	s.screenPlan(ctx, c.dim)
	return m, s.suitMethod(ctx, m)
}

// suitMethod lets auto choose in place of a default that needs the flow, if the
// reference has a support.
func (s *session) suitMethod(ctx context.Context, m *mixture) error {
	if !s.MethodIsDefault || s.Plan.Method != quadrature.ODE {
		return nil
	}
	support, err := sdk.FindSupport(ctx, m.model.Distribution, m.traits)
	if support != nil {
		s.Plan.Method = quadrature.Auto
	}
	return err
}

// readMixture reads the mixture file at path, and reports its notes.
func (s *session) readMixture(path string) (*mixfile.File, error) {
	stdin, err := s.input(path, "a mixture")
	if err != nil {
		return nil, err
	}
	file, err := mixfile.Read(path, mixfile.Options{Normalize: s.Normalize, Stdin: stdin})
	switch {
	case errors.Is(err, mixfile.ErrWeightSum):
		return nil, fmt.Errorf("%w, or pass --normalize to divide them by their sum", err)
	case errors.Is(err, mixfile.ErrData):
		return nil, fmt.Errorf("%w: tqmc-host fit %s -o mixture.json", err, shellWord(path))
	case err != nil:
		return nil, err
	}
	for _, note := range file.Notes {
		s.notef("note: %s", note)
	}
	return file, nil
}

// startMixture is openMixture for a file that was read, whose faults name its path.
func (s *session) startMixture(ctx context.Context, path string, file *mixfile.File) (*mixture, error) {
	if _, err := s.env.Catalog(); err != nil { // It is no fault of the file's.
		return nil, err
	}
	m, err := s.openMixture(ctx, file)
	if IsBadInput(err) {
		err = fmt.Errorf("%s: %w", textfile.Name(path), err)
	}
	if err == nil {
		s.screen(ctx, sdk.DistributionKind, file.Distribution, file.Mixture.Dim())
	}
	return m, err
}

// openMixture starts a mixture's distribution, and checks that the two fit.
func (s *session) openMixture(ctx context.Context, file *mixfile.File) (*mixture, error) {
	catalog, err := s.env.Catalog()
	if err != nil {
		return nil, err
	}
	dist, err := catalog.Distribution(ctx, file.Distribution)
	if err != nil {
		return nil, err
	}
	traits, err := dist.Describe(ctx, file.Mixture.Dim())
	if err != nil {
		return nil, err
	}
	return &mixture{file, quadrature.Model{Mixture: file.Mixture, Distribution: dist, Bounds: file.Bounds}, traits}, file.Mixture.CheckReference(traits)
}

// checkMixturePath tries a path for saveMixture before the work, unless it is "".
func (s *session) checkMixturePath(path string) error {
	return cmp.Or(mixfile.CheckPath(path), s.env.CheckWritable(path))
}

// saveMixture writes a mixture file, or JSON to the stream that path stands for.
func (s *session) saveMixture(path string, file *mixfile.File) error {
	if s.env.stream(path) == nil {
		return mixfile.Write(path, file)
	}
	return s.env.WriteFile(path, func(w io.Writer) error { return mixfile.Encode(w, file) })
}

// shellWord returns a path as it would be typed in a command.
func shellWord(path string) string {
	if strings.ContainsAny(path, " \t\"'$&()*;<>?[]`|") {
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	return path
}
