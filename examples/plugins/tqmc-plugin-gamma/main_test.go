package main

import (
	"testing"

	"github.com/tqmc/tqmc/conformance"
)

func TestConformance(t *testing.T) {
	if err := conformance.Test(t.Context(), plugin); err != nil {
		t.Fatal(err)
	}
}
