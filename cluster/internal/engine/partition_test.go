package engine

import (
	"crypto/aes"
	"testing"
)

func TestSessionIDsAreAPermutation(t *testing.T) {
	const partition, period = 0xa7, 1 << 22
	serials := uint64(period)
	if testing.Short() {
		serials = 1 << 16
	}
	secret, _ := aes.NewCipher([]byte("0123456789abcdef"))
	other, _ := aes.NewCipher([]byte("0123456789abcdeF"))
	seen := make([]bool, 1<<24)
	for serial := range serials {
		id := sessionID(secret, partition, serial)
		if id.Partition() != partition || id%(1<<SubIDBits) != 0 || seen[id&0xffffff] {
			t.Fatalf("serial %d gives %08x, which is misplaced or has come before", serial, uint32(id))
		}
		seen[id&0xffffff] = true
	}
	alike, steps := 0, map[SessionID]bool{}
	for serial := range uint64(1000) {
		id := sessionID(secret, partition, serial)
		steps[sessionID(secret, partition, serial+1)-id] = true
		if id == sessionID(other, partition, serial) {
			alike++
		}
	}
	if alike > 1 || len(steps) < 990 {
		t.Errorf("of 1000 IDs, %d are the same under another secret, and they take only %d different steps", alike, len(steps))
	}
}
