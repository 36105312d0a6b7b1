package recent

import "testing"

func TestMapKeepsTheLatestAndForgetsTheRest(t *testing.T) {
	const limit = 4
	m := NewMap[int, int](limit)
	for n := 1; n < 50; n++ {
		m.Put(n, -n)
		for age := range n {
			switch got := m.Value(n - age); {
			case age < limit && got != age-n:
				t.Fatalf("after %d, key %d has %d", n, n-age, got)
			case age >= 2*limit && got != 0:
				t.Fatalf("after %d, key %d is still there", n, n-age)
			}
		}
	}
}

func TestTakeRemovesAKeyOfAnyAge(t *testing.T) {
	m := NewMap[int, int](2)
	for _, key := range []int{1, 2, 1} {
		m.Put(key, -key)
	}
	for _, key := range []int{1, 2} {
		value, had := m.Take(key)
		if _, has := m.Get(key); value != -key || !had || has {
			t.Errorf("key %d: took %d, %t; still there: %t", key, value, had, has)
		}
	}
}
