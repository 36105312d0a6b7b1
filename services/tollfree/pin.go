package tollfree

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

	"scpnode/dialogue"
	"scpnode/stack/number"
)

const (
	minPIN, maxPIN = 4, 12
	endKey         = "#"

	// A shard's leader checks PINs between its other decisions, so the work must stay well under a
	// millisecond. Another count of rounds needs another prefix.
	hashRounds = 1000
	hashPrefix = "pin1-"
	// SaltSize is the number of random bytes that HashPIN needs.
	SaltSize = 16
)

var validPIN = regexp.MustCompile(fmt.Sprintf(`^[0-9]{%d,%d}$`, minPIN, maxPIN))

// pin admits a caller who knows one of its PINs.
type pin struct {
	Question prompt    `yaml:",inline"`
	Hashes   []pinHash `yaml:"hashes"`
	// Digits is the length of every PIN. If it is set, the caller needs no end key.
	Digits uint8 `yaml:"digits"`
}

// SetDefaults gives each setting its default.
func (p *pin) SetDefaults() { p.Question.Tries = defaultTries }

// Check names the first setting that is wrong.
func (p *pin) Check() (key string, err error) {
	const maxHashes = 4
	switch {
	case len(p.Hashes) == 0 || len(p.Hashes) > maxHashes:
		return "hashes", fmt.Errorf("list 1 to %d, made by `scpnode tollfree hash-pin`", maxHashes)
	case p.Digits != 0 && (p.Digits < minPIN || p.Digits > maxPIN):
		return "digits", fmt.Errorf("it must be from %d to %d", minPIN, maxPIN)
	}
	return "", nil
}

func (p *pin) collect(previous failure) dialogue.Collect {
	c := p.Question.collect(previous)
	c.NextDigitWait = p.Question.Wait
	if p.Digits == 0 {
		c.Max, c.EndKey = maxPIN+1, endKey // the end key counts as a digit
	} else {
		c.Min, c.Max = p.Digits, p.Digits
	}
	return c
}

// accepts takes the digits with or without the end key, since SRFs differ.
func (p *pin) accepts(keyed number.Digits) bool {
	digits := strings.TrimSuffix(string(keyed), endKey)
	return validPIN.MatchString(digits) && slices.ContainsFunc(p.Hashes, func(h pinHash) bool {
		sum, err := deriveKey(digits, h.salt)
		return err == nil && subtle.ConstantTimeCompare(sum, h.sum) == 1
	})
}

type pinHash struct{ salt, sum []byte }

// UnmarshalText reads what HashPIN makes. Its error does not quote the text, which may be the PIN itself.
func (h *pinHash) UnmarshalText(text []byte) error {
	encoded, marked := strings.CutPrefix(string(text), hashPrefix)
	both, err := hex.DecodeString(encoded)
	if !marked || err != nil || len(both) != SaltSize+sha256.Size {
		return errors.New("this is not the hash of a PIN; make one with `scpnode tollfree hash-pin`")
	}
	h.salt, h.sum = both[:SaltSize], both[SaltSize:]
	return nil
}

// HashPIN returns what the catalog holds in place of a PIN. The salt must be random.
func HashPIN(pin string, salt [SaltSize]byte) (string, error) {
	if !validPIN.MatchString(pin) {
		return "", fmt.Errorf("a PIN is %d to %d digits", minPIN, maxPIN)
	}
	sum, err := deriveKey(pin, salt[:])
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s%x%x", hashPrefix, salt, sum), nil
}

var pinInKeys = regexp.MustCompile(fmt.Sprintf(`[0-9]{%d}`, minPIN))

// CouldBePIN reports whether keys have enough digits in a row to hold a PIN.
func CouldBePIN(keys string) bool { return pinInKeys.MatchString(keys) }

var hashInText = regexp.MustCompile(hashPrefix + `[[:xdigit:]]+`)

// HidePINs takes the hashes of PINs out of a catalog's source.
func HidePINs(source string) string {
	return hashInText.ReplaceAllLiteralString(source, hashPrefix+"hidden")
}

func deriveKey(pin string, salt []byte) ([]byte, error) {
	return pbkdf2.Key(sha256.New, pin, salt, hashRounds, sha256.Size)
}
