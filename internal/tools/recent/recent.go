// Package recent has a bounded map that drops its oldest keys, for state that would otherwise grow with the input.
package recent

// Map remembers at least the last limit keys that were put, and at most twice as many.
type Map[K comparable, V any] struct {
	limit      int
	young, old map[K]V
}

// NewMap returns an empty Map.
func NewMap[K comparable, V any](limit int) *Map[K, V] {
	return &Map[K, V]{limit: limit, young: map[K]V{}}
}

// Put sets a key's value, and makes it recent.
func (m *Map[K, V]) Put(key K, value V) {
	m.young[key] = value
	if len(m.young) >= m.limit {
		m.young, m.old = map[K]V{}, m.young
	}
}

// Get returns a key's value, or the zero value if there is none.
func (m *Map[K, V]) Get(key K) V {
	if value, ok := m.young[key]; ok {
		return value
	}
	return m.old[key]
}
