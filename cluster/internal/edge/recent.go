package edge

// recent is a map that keeps at least its last size entries, and at most twice that.
type recent[K comparable, V any] struct {
	size       int
	young, old map[K]V
}

func (r *recent[K, V]) put(key K, value V) {
	if r.young == nil || len(r.young) >= r.size {
		r.old, r.young = r.young, map[K]V{}
	}
	r.young[key] = value
}

func (r *recent[K, V]) get(key K) (V, bool) {
	if value, ok := r.young[key]; ok {
		return value, true
	}
	value, ok := r.old[key]
	return value, ok
}

func (r *recent[K, V]) take(key K) (V, bool) {
	value, ok := r.get(key)
	delete(r.young, key)
	delete(r.old, key)
	return value, ok
}
