package prefix

import (
	"fmt"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/number"
)

// StarWarning says how an entry's star is read, if it could be read in two ways. The entry is from a list that takes
// short codes. The advice says what to write for a prefix of international numbers.
func StarWarning(entry string, n services.Numbering, barred bool, advice string) string {
	digits, isPrefix := Cut(entry)
	switch {
	case KeepsKey(entry, &n, barred):
		return KeyWarning(entry)
	case isPrefix && isPlain(digits, n):
		return ""
	case isPrefix:
		return fmt.Sprintf("%q is read as every number that starts with %s, as dialled or in international form, "+
			"although * is also a key that can be dialled; for international numbers alone, %s", entry, digits, advice)
	case strings.HasSuffix(entry, "*"), strings.Contains(entry, "*") && IsDigits(entry[:1]) && !strings.HasSuffix(entry, "#"):
		return fmt.Sprintf("%.40q matches only when exactly that is dialled, since * is read as the key here; "+
			"for a prefix, write digits and one * after them", entry)
	}
	return ""
}

// KeyWarning is for an entry that is a prefix only in a catalog with national_lengths.
func KeyWarning(entry string) string {
	return fmt.Sprintf("%q matches only when exactly that is dialled, since * is read as the key here; "+
		"set numbering.national_lengths to make it a prefix", entry)
}

// isPlain reports whether a prefix can be meant in only one way. A catalog with national_lengths was written when a
// star already made a prefix, so what is left in doubt is whether the digits start with a foreign country code.
func isPlain(digits string, n services.Numbering) bool {
	return n.NationalLengths != nil && (digits[0] == '0' || strings.HasPrefix(digits, n.CountryCode) || NeverInternational(digits))
}

// NeverInternational reports whether a prefix is only that of short codes. No area code under country code 1 starts
// with 0 or 1.
func NeverInternational(digits string) bool {
	return strings.HasPrefix(digits, "10") || strings.HasPrefix(digits, "11")
}

// LengthsWarning is for a list that has a prefix of international numbers, in a catalog with no national_lengths.
func LengthsWarning(digits string) string {
	return fmt.Sprintf("the prefix %s also matches a short code, or a number of unknown type, that starts with the same digits; "+
		"set numbering.national_lengths, so that it matches only international numbers", digits)
}

// TableLengthsWarning is LengthsWarning for a table of prefixes.
const TableLengthsWarning = "the table's prefixes also match short codes, and numbers of unknown type, that start with the same digits; " +
	"set numbering.national_lengths, so that they match only international numbers"

// NationalWarning is for a whole number that no call has, because national_lengths puts it in international form.
func NationalWarning(entry string, n services.Numbering) string {
	if n.NationalLengths == nil || strings.HasPrefix(entry, n.CountryCode) {
		return ""
	}
	if normal := n.Normalise(dialogue.Party{Digits: number.Digits(entry)}); string(normal) == n.CountryCode+entry {
		return fmt.Sprintf("%s has the length of a national number, but calls are matched in international form; write %s", entry, normal)
	}
	return ""
}
