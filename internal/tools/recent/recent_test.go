package recent

import "testing"

func TestMapKeepsTheLatestAndForgetsTheRest(t *testing.T) {
	const limit = 4
	m := NewMap[int, int](limit)
	for n := 1; n < 50; n++ {
		m.Put(n, -n)
		for age := range n {
			switch got := m.Get(n - age); {
			case age < limit && got != age-n:
				t.Fatalf("after %d, key %d has %d", n, n-age, got)
			case age >= 2*limit && got != 0:
				t.Fatalf("after %d, key %d is still there", n, n-age)
			}
		}
	}
}
