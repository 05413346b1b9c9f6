package forest

// random is SplitMix64. Each tree has a stream of its own, so no tree depends on which core grew it.
type random uint64

func newRandom(seed uint64, tree int) random {
	r := random(seed)
	r = random(r.next() + uint64(tree))
	return random(r.next())
}

func (r *random) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	z := uint64(*r)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// below returns a number in [0, n).
func (r *random) below(n int) int {
	return int(r.next() >> 32 * uint64(n) >> 32)
}

// share returns a number in [0, 1).
func (r *random) share() float64 {
	return float64(r.next()>>11) / (1 << 53)
}
