package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A substitution solves one component's system. Stores are what limits it in few
// dimensions, so it makes as few as it can.
type substitution struct {
	*function
	coupled           bool
	coef              *stream
	t, x, u, z, first rows
	solved            reg.Register
	// terms are in registers where there are enough, and otherwise in their place
	// in memory. initial, if set, is to be read in their stead.
	terms   [termRows]operand
	initial map[int]Mem
}

// A group is one or two rows being solved, from the given row after those solved.
type group struct {
	coef     *stream
	row      int
	sums     []pack
	inverses []operand // of the diagonal entries
}

func diagonal(target isa)   { solveRows(target.declare("diagonal", solverSignature, 4), false) }
func triangular(target isa) { solveRows(target.declare("triangular", solverSignature, 4), true) }

func solveRows(f *function, coupled bool) {
	f.passes(func() {
		s := substitution{function: f, coupled: coupled, coef: f.stream("coef"), u: f.slice("s.U"), first: f.slice("s.Z"), t: f.row("q.Time")}
		f.eachTerm(func(terms rows) {
			s.start(terms)
			TESTQ(U32(1), length("q.X"))
			f.either(JZ, func() { s.head(1) }, func() { s.head(2) })
			left := length("q.X")
			SUBQ(s.solved, left)
			f.repeat("twoPairs", left, 4, s.twoPairs)
			TESTQ(U32(2), left)
			f.unless(JZ, func() { s.onePair(true) })
			for n, term := range s.terms {
				if _, held := term.(pack); held {
					f.store(terms.plus(n), term)
				}
			}
		})
	})
	RET()
}

func (s *substitution) start(terms rows) {
	s.x, s.z, s.solved = s.slice("q.X"), s.first.cursor(), GP64()
	XORQ(s.solved, s.solved)
	for n := range s.terms {
		if s.terms[n] = terms.plus(n); n == termSquare || n == termFactor && s.wide() {
			s.terms[n] = s.each(func(int, Op) {})
		}
	}
}

// head reads the component's weight and solves the first rows.
func (s *substitution) head(rows int) {
	s.store(s.terms[termSquare], s.constant(0))
	s.initial = map[int]Mem{termExponent: s.coef.skip(), termFactor: s.coef.skip()}
	p := s.open(s.coef, 0, rows, true)
	s.initial = nil
	s.close(p)
	s.advance(rows)
}

func (s *substitution) onePair(normalize bool) {
	p := s.open(s.coef, 0, 2, normalize)
	if s.coupled {
		s.eliminate(p)
	}
	s.close(p)
	s.advance(2)
}

// twoPairs shares one pass over the solved rows, if there are the registers.
func (s *substitution) twoPairs() {
	if !s.wide() || !s.coupled {
		s.onePair(false)
		s.onePair(true)
		return
	}
	const fixed = 7 // of a pair's coefficients, beside two for each solved row
	later := &stream{f: s.function, base: GP64()}
	LEAQ(Mem{Base: s.coef.base, Disp: fixed * s.size, Index: s.solved, Scale: uint8(s.size)}, later.base)
	LEAQ(Mem{Base: later.base, Index: s.solved, Scale: uint8(s.size)}, later.base)
	p, q := s.open(s.coef, 0, 2, false), s.open(later, 2, 2, true)
	s.eliminate(p, q)
	s.close(p)
	s.addColumn(s.z, q)
	s.addColumn(s.z.plus(1), q)
	s.close(q)
	LEAQ(later.skip(), s.coef.base)
	s.coef.read = 0
	s.advance(4)
}

func (s *substitution) advance(rows int) {
	s.coef.sync()
	advanceAll(rows, s.x, s.u, s.z)
	ADDQ(U8(rows), s.solved)
}

// open inverts some rows' diagonal entries, so that the slow division overlaps the
// elimination, and starts their sums at the centre. Unless there are the registers
// to hold them, the inverses wait in the rows of z.
func (s *substitution) open(coef *stream, row, rows int, normalize bool) group {
	p := group{coef: coef, row: row}
	var entries []splat
	for r := range rows {
		entries = append(entries, coef.next())
		if p.inverses = append(p.inverses, s.z.plus(row+r)); s.wide() && s.width <= 2 {
			p.inverses[r] = s.each(func(int, Op) {})
		}
	}
	one := s.constant(1)
	s.sliced(func(g *function, part func(operand) operand) {
		update := func(n int, change func(pack)) {
			if s.initial == nil {
				g.modify(part(s.terms[n]), change)
				return
			}
			term := pack{g.broadcast(s.initial[n]).VecVirtual}
			change(term)
			g.store(part(s.terms[n]), term)
		}
		inverses, product := g.invertDiagonal(g.load(part(s.t)), one, entries)
		for r, inverse := range inverses {
			g.store(part(p.inverses[r]), inverse)
		}
		update(termFactor, func(factor pack) {
			if g.into(factor, g.vmul, factor, product); normalize {
				power := g.normalize(factor)
				update(termExponent, func(exponent pack) { g.into(exponent, g.vadd, exponent, power) })
			}
		})
	})
	for range rows {
		p.sums = append(p.sums, s.load(coef.next()))
	}
	return p
}

// invertDiagonal returns the inverse of t*entry + (1-t) for each of one or two
// entries, and the product of the inverses.
func (f *function) invertDiagonal(t pack, one splat, entries []splat) (inverses []pack, product pack) {
	first := f.sub(one, t)
	if len(entries) == 1 {
		f.addProduct(first, entries[0], t)
		product = f.div(one, first)
		return []pack{product}, product
	}
	second := f.load(first)
	f.addProduct(first, entries[0], t)
	f.addProduct(second, entries[1], t)
	product = f.div(one, f.mul(first, second))
	return []pack{f.mul(product, second), f.mul(product, first)}, product
}

// eliminate adds the products with the solved rows to the pairs' sums.
func (s *substitution) eliminate(pairs ...group) {
	sync := func() {
		for _, p := range pairs {
			p.coef.sync()
		}
	}
	sync()
	column := s.first.cursor()
	s.repeat("column", s.solved, 1, func() {
		s.addColumn(column, pairs...)
		sync()
		column.advance(1)
	})
}

// addColumn adds the products with one solved row to the pairs' sums.
func (s *substitution) addColumn(solution rows, pairs ...group) {
	var entries []splat
	for _, p := range pairs {
		entries = append(entries, p.coef.next(), p.coef.next())
	}
	s.sliced(func(g *function, part func(operand) operand) {
		z := g.load(part(solution))
		for n, entry := range entries {
			g.addProduct(part(pairs[n/2].sums[n%2]).(pack), entry, z)
		}
	})
}

// close solves a group's rows, and turns their sums into velocities.
func (s *substitution) close(p group) {
	for r, sum := range p.sums {
		stretch, below := p.coef.next(), splat{}
		if s.coupled && r+1 < len(p.sums) {
			below = p.coef.next()
		}
		s.sliced(func(g *function, part func(operand) operand) {
			u, z := part(sum).(pack), g.load(part(s.x.plus(p.row+r)))
			g.subProduct(z, u, part(s.t))
			g.into(z, g.vmul, z, part(p.inverses[r]))
			if below.VecVirtual != nil {
				g.addProduct(part(p.sums[r+1]).(pack), below, z)
			}
			g.store(part(s.z.plus(p.row+r)), z)
			g.addProduct(u, stretch, z)
			g.store(part(s.u.plus(p.row+r)), u)
			g.addProduct(part(s.terms[termSquare]).(pack), z, z)
		})
	}
}
