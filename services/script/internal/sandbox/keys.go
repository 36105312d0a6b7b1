package sandbox

import (
	"math"

	"go.starlark.net/starlark"
)

const (
	// Starlark hashes strings of this length or more with a seed that differs in each process.
	// A script cannot make them collide, and their hashes must not affect a charge.
	seededLength = 12
	// firstEntries fit in tableBytes.
	firstEntries = 8
)

// keyCounts bounds how many keys a search of a dict or set may have to compare.
// The hashes of numbers and short strings are easy to predict, so a script can give thousands of keys the same one.
// The counts are of every key that the run has inserted anywhere.
type keyCounts struct {
	byHash   [256]uint16 // by the low byte of the hash, which also picks the bucket
	mixed    int         // keys that may collide with any other
	all      int
	heaviest int // the most steps that comparing one of them takes
}

// A hashing is how a key's hash comes about.
type hashing int

const (
	fixed  hashing = iota // the same in every process
	seeded                // a long string
	mixed                 // a function, or a tuple with a part that is not fixed
)

// hash charges for hashing key, and returns the steps that doing it again, or comparing the key, would take.
func (m *Meter) hash(key starlark.Value, depth int) (int, hashing) {
	checkDepth(depth)
	steps := 1 + numberSteps(key) + len(stringOf(key))/compareRate
	m.spend(2*steps, 0)
	switch key := key.(type) {
	case starlark.NoneType, starlark.Bool, starlark.Int, starlark.Float:
		return steps + 1, fixed
	case starlark.String, starlark.Bytes:
		if len(stringOf(key)) >= seededLength {
			return steps, seeded
		}
		return steps, fixed
	case starlark.Tuple:
		whole := fixed
		for _, part := range key {
			more, how := m.hash(part, depth+1)
			steps += more
			if how != fixed {
				whole = mixed
			}
		}
		return steps, whole
	}
	return steps + 1, mixed
}

// A probe is a search for one key.
type probe struct {
	how    hashing
	slot   uint8 // in byHash, if the hash is fixed
	weight int   // the steps of hashing the key
	steps  int   // of the whole search
}

func (m *Meter) probe(size int, key starlark.Value) probe {
	var p probe
	p.weight, p.how = m.hash(key, 0)
	var rivals int
	switch p.how {
	case fixed:
		hash, _ := key.Hash() // Such a key has one.
		p.slot = uint8(hash)
		rivals = int(m.keys.byHash[p.slot]) + m.keys.mixed
	case mixed:
		rivals = size
	case seeded:
		rivals = 1
	}
	p.steps = 3 + p.weight + product(min(rivals, size), max(p.weight, m.keys.heaviest))
	return p
}

// lookup charges for a search of a table of size entries, and returns the steps that another would take.
func (m *Meter) lookup(size int, key starlark.Value) int {
	steps := m.probe(size, key).steps
	m.spend(steps, 0)
	return steps
}

// insert charges for adding a new key to a table of size entries. Each time that the table doubles, it inserts its keys again.
func (m *Meter) insert(size int, key starlark.Value) {
	p := m.probe(size, key)
	m.spend(2*p.steps+4*p.weight, 0)
	if size >= firstEntries {
		m.spend(0, entryBytes)
	}
	m.keys.all++
	m.keys.heaviest = max(m.keys.heaviest, p.weight)
	switch {
	case p.how == mixed:
		m.keys.mixed++
	case p.how == fixed && m.keys.byHash[p.slot] < math.MaxUint16:
		m.keys.byHash[p.slot]++
	}
}

// store charges for putting key in a dict or set that may have it already.
func (m *Meter) store(table, key starlark.Value) {
	size := starlark.Len(table)
	steps := m.lookup(size, key)
	var found bool
	switch table := table.(type) {
	case *starlark.Dict:
		_, found, _ = table.Get(key)
	case *starlark.Set:
		found, _ = table.Has(key)
	}
	if found {
		m.spend(steps, 0)
	} else {
		m.insert(size, key)
	}
}

func (m *Meter) setKey(dict *starlark.Dict, key, v starlark.Value) error {
	m.store(dict, key)
	return dict.SetKey(key, v)
}

// insertAll charges for adding the elements of v to a table of size entries, and returns its largest size then.
func (m *Meter) insertAll(size int, v starlark.Value) int {
	if m.iterate(v, 1, 0) == 0 {
		return size
	}
	for key := range starlark.Elements(v.(starlark.Iterable)) {
		m.insert(size, key)
		size++
	}
	return size
}

// combine charges for an operation on two dicts or two sets, which at most builds one from both.
func (m *Meter) combine(x, y starlark.Value) {
	if (is[*starlark.Dict](x) || is[*starlark.Set](x)) && x.Type() == y.Type() {
		m.spend(10, tableBytes)
		m.insertAll(m.insertAll(0, x), y)
	}
}

// update charges for adding a mapping or a sequence of pairs, and then named arguments, to a dict of size entries.
func (m *Meter) update(size int, from starlark.Value, kwargs []starlark.Tuple) {
	if is[starlark.IterableMapping](from) {
		m.iterate(from, 0, 4*valueBytes)
		size = m.insertAll(size, from)
	} else if m.iterate(from, 10, 4*valueBytes) > 0 {
		for pair := range starlark.Elements(from.(starlark.Iterable)) {
			m.insert(size, first(pair))
			size++
		}
	}
	for i, pair := range kwargs {
		m.insert(size+i, pair[0])
	}
}

// first is the first element of v, or None.
func first(v starlark.Value) starlark.Value {
	var element starlark.Value = starlark.None
	if iterator := starlark.Iterate(v); iterator != nil {
		iterator.Next(&element)
		iterator.Done()
	}
	return element
}
