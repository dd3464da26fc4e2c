package project

import (
	"slices"
	"strings"
	"testing"
)

// engineLayers lists the packages under quadrature from the bottom up, by their last
// names. Each may import only those of the layers below its own.
var engineLayers = [][]string{
	{"coords", "sums", "warning", "tensor"},
	{"quantile", "surrogate", "warp", "mode", "kmeans"},
	{"function", "rule", "weights", "control", "limitstate"},
	{"result"},
	{"stage"},
	{"choose", "assess", "chains"},
	{"replicate", "grid"},
	{"learn"},
	{"quadrature"},
	{"proposal"},
	{"adapt", "rare"},
	{"posterior", "tail"},
}

// engineLayer returns a package's layer, or -1 if it has none.
func engineLayer(pkg string) int {
	name := pkg[strings.LastIndex(pkg, "/")+1:]
	return slices.IndexFunc(engineLayers, func(layer []string) bool { return slices.Contains(layer, name) })
}

// followsTheLayers reports whether one package under quadrature may import another.
func followsTheLayers(pkg, imported string) bool {
	return engineLayer(imported) >= 0 && engineLayer(imported) < engineLayer(pkg)
}

func TestTheLayersRefuseWrongDirections(t *testing.T) {
	const in = "quadrature/internal/"
	for _, edge := range [][2]string{
		{in + "rule", in + "stage"}, {in + "assess", in + "choose"}, {in + "learn", "quadrature"},
		{"quadrature/tail", "quadrature/posterior"}, {in + "unlisted", in + "sums"}, {"quadrature", in + "unlisted"},
	} {
		if allowed(edge[0], edge[1]) {
			t.Errorf("%s may import %s", edge[0], edge[1])
		}
	}
}
