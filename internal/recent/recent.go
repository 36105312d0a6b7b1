// Package recent has a map that forgets its older entries, so that no peer and no file can make it grow without bound.
package recent

// Map keeps at least its last size entries, and at most twice that. It is not safe for concurrent use.
type Map[K comparable, V any] struct {
	size       int
	young, old map[K]V
}

// NewMap returns an empty map.
func NewMap[K comparable, V any](size int) Map[K, V] { return Map[K, V]{size: size} }

// Put stores a value.
func (m *Map[K, V]) Put(key K, value V) {
	if m.young == nil || len(m.young) >= m.size {
		m.old, m.young = m.young, map[K]V{}
	}
	m.young[key] = value
}

// Get returns a key's value, and whether the map still has it.
func (m *Map[K, V]) Get(key K) (V, bool) {
	if value, ok := m.young[key]; ok {
		return value, true
	}
	value, ok := m.old[key]
	return value, ok
}

// Value is Get for a map in which the zero value means none.
func (m *Map[K, V]) Value(key K) V {
	value, _ := m.Get(key)
	return value
}

// Take is Get, and also removes the key.
func (m *Map[K, V]) Take(key K) (V, bool) {
	value, ok := m.Get(key)
	delete(m.young, key)
	delete(m.old, key)
	return value, ok
}
