// Package prefix reads the catalog's one way to write a prefix, which is digits and then a star: 49900*.
//
// The star is also a key that can be dialled, so an entry with any other * or # in it, such as *21*, is no prefix.
package prefix

import (
	"strings"

	"scpnode/services"
)

// Level is the feature level from which a star makes a prefix in a list that could already hold it as a key.
const Level = 2

// shortestLocal is the length of the shortest prefix that can match a short code. A shorter one is a country code.
const shortestLocal = 3

// Cut returns an entry's digits if the entry is a prefix.
func Cut(entry string) (digits string, isPrefix bool) {
	digits, starred := strings.CutSuffix(entry, "*")
	if !starred || !IsDigits(digits) {
		return "", false
	}
	return digits, true
}

// KeepsKey reports whether an entry such as 150*, in a list that takes short codes, stays the code that the first release
// took it for. As a prefix it would also take +1 503, since nothing tells the two apart without national_lengths.
// Nobody bars a code that ends with a star, so a barred entry is a prefix.
func KeepsKey(entry string, n *services.Numbering, barred bool) bool {
	const longestCode = 4
	digits, starred := Cut(entry)
	if !starred || barred || n.NationalLengths != nil {
		return false
	}
	return len(digits) >= shortestLocal && len(digits) <= longestCode && digits[0] != '0' && !strings.HasPrefix(digits, n.CountryCode)
}

// IsDigits reports whether a text has one or more of 0 to 9, and nothing else.
func IsDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// CanBeLocal reports whether a prefix, in a list that takes short codes, applies to them too.
func CanBeLocal(digits string) bool { return len(digits) >= shortestLocal || digits[0] == '0' }

// Matches applies an entry of a list that takes short codes: a whole number, or a prefix.
func Matches(entry, number string, local bool) bool {
	digits, isPrefix := Cut(entry)
	if !isPrefix {
		return entry == number
	}
	return strings.HasPrefix(number, digits) && (!local || CanBeLocal(digits))
}

// Starts applies a prefix of international numbers. A local number matches only if the prefix is the whole of it.
func Starts(digits, number string, local bool) bool {
	if local {
		return digits == number
	}
	return strings.HasPrefix(number, digits)
}
