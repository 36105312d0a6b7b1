package cluster

import (
	"strings"
	"testing"
)

func TestTokenHash(t *testing.T) {
	// FIPS 180-2 has this one, and sha256sum prints the same.
	const abc = "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
	if got := HashToken("abc").String(); got != abc {
		t.Errorf("got %s", got)
	}
	token, _ := NewToken()
	for _, text := range []string{token, abc[len("sha256:"):], abc + "00", abc[:len(abc)-2], HashToken("").String()} {
		if err := new(TokenHash).UnmarshalText([]byte(text)); err == nil || strings.Contains(err.Error(), text) {
			t.Errorf("%s got %v", text, err)
		}
	}
}

func FuzzTokenHash(f *testing.F) {
	f.Add(HashToken("abc").String())
	f.Fuzz(func(t *testing.T, text string) {
		var h TokenHash
		if h.UnmarshalText([]byte(text)) == nil && !strings.EqualFold(h.String(), text) {
			t.Errorf("%q was read as %v", text, h)
		}
	})
}
