//go:build long

package host

import "testing"

func TestLongPythonExamplesConform(t *testing.T) { requirePythonConforms(t, "gamma", "scipy-sobol") }
