package services

import (
	"fmt"
	"strconv"
	"strings"
)

// Money is a count of millionths of the currency unit. Its text is a decimal such as "9.70".
type Money int64

const (
	// Unit is one of the currency.
	Unit Money = 1_000_000
	// MaxMoney bounds every amount and balance, so that sums of them stay far from overflow.
	MaxMoney = 100_000_000_000 * Unit

	moneyPlaces = 6
)

// ParseMoney reads a decimal with an optional minus sign and at most six places. It never rounds.
func ParseMoney(text string) (Money, error) {
	digits, negative := strings.CutPrefix(text, "-")
	whole, fraction, point := strings.Cut(digits, ".")
	if !isDigits(whole) || point && !isDigits(fraction) {
		return 0, fmt.Errorf("%.40q is not an amount such as \"10.00\"", text)
	}
	fraction = strings.TrimRight(fraction, "0")
	if len(fraction) > moneyPlaces {
		return 0, fmt.Errorf("%.40q has more than %d decimal places", text, moneyPlaces)
	}
	n, err := strconv.ParseInt(whole+fraction+strings.Repeat("0", moneyPlaces-len(fraction)), 10, 64)
	if err != nil || Money(n) > MaxMoney {
		return 0, fmt.Errorf("%.40q is over the limit of %v", text, MaxMoney)
	}
	if negative {
		n = -n
	}
	return Money(n), nil
}

// String gives two decimal places, or more if they are needed.
func (m Money) String() string {
	sign := ""
	if m < 0 {
		sign, m = "-", -m
	}
	text := fmt.Sprintf("%s%d.%06d", sign, m/Unit, m%Unit)
	cents := len(text) - (moneyPlaces - 2)
	return text[:cents] + strings.TrimRight(text[cents:], "0")
}

// MarshalText returns what String does.
func (m Money) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads what ParseMoney does.
func (m *Money) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMoney(string(text))
	return err
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
