// Package flow holds the velocity field of the transport, and the Runge-Kutta
// driver that follows it. Most programs reach it through sdk.NewTransport.
//
// A mixture has weights w_j, centres a_j and scales A_j, on a reference density
// p. For t from 0 to 1, with A_jt = t A_j + (1-t) I,
//
//	z_j   = A_jt^-1 (x - t a_j)
//	r_j   ∝ w_j p(z_j) / |det A_jt|, summing to 1
//	dx/dt = Σ_j r_j (a_j + (A_j - I) z_j)
//
// carries p exactly to the mixture (Klebanov and Sullivan, arXiv:2308.10081).
// The r_j are found in logarithms, so narrow and distant components are safe.
//
// Points travel side by side in the lanes of vector registers, each with its own
// time and step, and a lane takes a new point when its last one arrives. The
// result for a point depends on nothing but that point: not on its neighbours,
// nor on which vector kernels run. Points are always given and
// returned as float64, but with those kernels [Field.Move] may work in single
// precision.
package flow
