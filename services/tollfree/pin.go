package tollfree

import (
	"fmt"
	"regexp"
	"slices"

	"scpnode/dialogue"
	pins "scpnode/services/internal/pin"
	"scpnode/stack/number"
)

const (
	minPIN, maxPIN = pins.MinDigits, pins.MaxDigits
	// SaltSize is the number of random bytes that HashPIN needs.
	SaltSize = pins.SaltSize
)

// pin admits a caller who knows one of its PINs.
type pin struct {
	Question prompt    `yaml:",inline"`
	Hashes   []pinHash `yaml:"hashes"`
	// Digits is the length of every PIN. If it is set, the caller needs no end key.
	Digits uint8 `yaml:"digits"`
}

// pinHash is a type of this package, as it was when it was released.
type pinHash struct{ hash pins.Hash }

// UnmarshalText reads what HashPIN makes.
func (h *pinHash) UnmarshalText(text []byte) error { return h.hash.UnmarshalText(text) }

// SetDefaults gives each setting its default.
func (p *pin) SetDefaults() { p.Question.Tries = defaultTries }

// Check names the first setting that is wrong.
func (p *pin) Check() (key string, err error) {
	switch {
	case len(p.Hashes) == 0 || len(p.Hashes) > pins.MaxHashes:
		return "hashes", fmt.Errorf("list 1 to %d, made by `scpnode tollfree hash-pin`", pins.MaxHashes)
	case p.Digits != 0 && (p.Digits < minPIN || p.Digits > maxPIN):
		return "digits", fmt.Errorf("it must be from %d to %d", minPIN, maxPIN)
	}
	return "", nil
}

func (p *pin) collect(previous failure) dialogue.Collect {
	c := p.Question.collect(previous)
	c.NextDigitWait = p.Question.Wait
	if p.Digits == 0 {
		c.Max, c.EndKey = maxPIN+1, pins.EndKey // the end key counts as a digit
	} else {
		c.Min, c.Max = p.Digits, p.Digits
	}
	return c
}

func (p *pin) accepts(keyed number.Digits) bool {
	return slices.ContainsFunc(p.Hashes, func(h pinHash) bool { return pins.Matches([]pins.Hash{h.hash}, keyed) })
}

// HashPIN returns what the catalog holds in place of a PIN. The salt must be random.
func HashPIN(pin string, salt [SaltSize]byte) (string, error) { return pins.NewHash(pin, salt) }

var pinInKeys = regexp.MustCompile(fmt.Sprintf(`[0-9]{%d}`, minPIN))

// CouldBePIN reports whether keys have enough digits in a row to hold a PIN.
func CouldBePIN(keys string) bool { return pinInKeys.MatchString(keys) }

// HidePINs takes the hashes of PINs out of a catalog's source.
func HidePINs(source string) string { return pins.Hide(source) }
