// Package pin hashes PINs, and checks a caller's keys against the hashes.
package pin

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"scpnode/stack/number"
)

const (
	// MinDigits is the length of the shortest PIN.
	MinDigits = 4
	// MaxDigits is the length of the longest.
	MaxDigits = 12
	// EndKey ends a PIN whose length is not known.
	EndKey = "#"
	// MaxHashes bounds the work of one check.
	MaxHashes = 4
	// SaltSize is the number of random bytes that NewHash needs.
	SaltSize = 16
	// Prefix starts the text of every hash.
	Prefix = "pin1-"

	// A shard's leader checks PINs between its other decisions, so the work must stay well under a
	// millisecond. Another count of rounds needs another prefix.
	hashRounds = 1000
)

var validPIN = regexp.MustCompile(fmt.Sprintf(`^[0-9]{%d,%d}$`, MinDigits, MaxDigits))

// Hash is the salted hash of one PIN.
type Hash struct{ salt, sum []byte }

// UnmarshalText reads what NewHash makes. Its error does not quote the text, which may be the PIN itself.
func (h *Hash) UnmarshalText(text []byte) error {
	encoded, marked := strings.CutPrefix(string(text), Prefix)
	both, err := hex.DecodeString(encoded)
	if !marked || err != nil || len(both) != SaltSize+sha256.Size {
		return errors.New("this is not the hash of a PIN; make one with `scpnode tollfree hash-pin`")
	}
	h.salt, h.sum = both[:SaltSize], both[SaltSize:]
	return nil
}

// NewHash returns the text that stands in place of a PIN. The salt must be random.
func NewHash(pin string, salt [SaltSize]byte) (string, error) {
	if !validPIN.MatchString(pin) {
		return "", fmt.Errorf("a PIN is %d to %d digits", MinDigits, MaxDigits)
	}
	sum, err := deriveKey(pin, salt[:])
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s%x%x", Prefix, salt, sum), nil
}

// Matches takes the digits with or without the end key, since SRFs differ.
func Matches(hashes []Hash, keyed number.Digits) bool {
	digits := strings.TrimSuffix(string(keyed), EndKey)
	return validPIN.MatchString(digits) && slices.ContainsFunc(hashes, func(h Hash) bool {
		sum, err := deriveKey(digits, h.salt)
		return err == nil && subtle.ConstantTimeCompare(sum, h.sum) == 1
	})
}

var hashInText = regexp.MustCompile(Prefix + `[[:xdigit:]]+`)

// Hide takes the hashes out of a text.
func Hide(text string) string { return hashInText.ReplaceAllLiteralString(text, Prefix+"hidden") }

func deriveKey(pin string, salt []byte) ([]byte, error) {
	return pbkdf2.Key(sha256.New, pin, salt, hashRounds, sha256.Size)
}
