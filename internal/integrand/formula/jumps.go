package formula

import "slices"

// jumping holds the operations whose value can jump.
var jumping = []*operation{
	operators["=="], operators["!="], operators["<"], operators["<="], operators[">"], operators[">="], operators["%"],
	elementwise["sign"], elementwise["floor"], elementwise["ceil"], elementwise["round"], elementwise["int"], elementwise["atan2"], elementwise["mod"],
}

// Jumps reports whether some output depends on the point through an operation
// that can jump, such as a comparison. The jumps may yet cancel.
func (f *Formula) Jumps() bool {
	return slices.ContainsFunc(f.steps, func(s step) bool { return slices.Contains(jumping, s.op) })
}
