package prepaid

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"scpnode/services"
	"scpnode/services/internal/prefix"
)

// Warn implements services.Warner.
func (s *Settings) Warn(n services.Numbering, warn services.WarnFunc) {
	for i, entry := range s.Enquiry {
		warn(fmt.Sprint("enquiry.", i), enquiryWarning(entry, n))
	}
	for _, entry := range s.Announcements.keyed() {
		if entry.said != nil {
			entry.said.Recording.Warn(warn.Below("announcements." + entry.key))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tariffs)) {
		s.Tariffs[name].warn(n, warn.Below("tariffs."+name))
	}
}

// NeedsPortability returns the key of the first rate that depends on what a portability stage has found, or "".
func (s *Settings) NeedsPortability() (key string) {
	for _, name := range slices.Sorted(maps.Keys(s.Tariffs)) {
		if i := slices.IndexFunc(s.Tariffs[name].Rates, (*Rate).byNetwork); i >= 0 {
			return fmt.Sprintf("tariffs.%s.rates.%d", name, i)
		}
	}
	return ""
}

func (t *Tariff) warn(n services.Numbering, warn services.WarnFunc) {
	if n.NationalLengths == nil {
		t.warnOfLengths(n, warn)
	}
	for i, rate := range t.Rates {
		warnOfNumbers(rate, n, warn.Below(fmt.Sprintf("rates.%d.numbers", i)))
		for j, entry := range rate.Prefixes {
			if digits := entry.withoutStar(); n.NationalLengths != nil && prefix.NeverInternational(string(digits)) {
				warn(fmt.Sprintf("rates.%d.prefixes.%d", i, j), fmt.Sprintf("no international number starts with %s, and prefixes match "+
					`no short code; for short codes that start so, write "%[1]s*" under numbers`, digits))
			}
		}
	}
	for _, h := range t.hidden {
		warn(fmt.Sprint("rates.", h.rate), fmt.Sprintf("%v calls with %v already have the rate %q, which they keep; remove one of the two",
			h.match.direction, h.match, t.Rates[h.by].Name))
	}
}

// warnOfLengths gives one warning for a tariff, at its shortest prefix, which catches the most short codes.
// It passes over a price for home numbers, which is fair for anything that starts with the home country code.
func (t *Tariff) warnOfLengths(n services.Numbering, warn services.WarnFunc) {
	if t.RateTable != "" {
		warn("rate_table", prefix.TableLengthsWarning)
		return
	}
	var shortest Prefix
	var key string
	for i, rate := range t.Rates {
		for j, entry := range rate.Prefixes {
			digits := entry.withoutStar()
			homePrice := strings.HasPrefix(string(digits), n.CountryCode) && !rate.Price.Free && !rate.Price.Barred
			if !homePrice && prefix.IsDigits(string(digits)) && (shortest == "" || len(digits) < len(shortest)) {
				shortest, key = digits, fmt.Sprintf("rates.%d.prefixes.%d", i, j)
			}
		}
	}
	if shortest != "" {
		warn(key, prefix.LengthsWarning(string(shortest)))
	}
}

func warnOfNumbers(rate *Rate, n services.Numbering, warn services.WarnFunc) {
	for i, entry := range rate.Numbers {
		star := prefix.StarWarning(string(entry), n, rate.Price.Barred, "move it to prefixes")
		if message := cmp.Or(star, prefix.NationalWarning(string(entry), n)); message != "" {
			warn(fmt.Sprint(i), message)
		}
	}
}

func enquiryWarning(entry Prefix, n services.Numbering) string {
	digits, isPrefix := prefix.Cut(string(entry))
	switch {
	case !isPrefix:
		return cmp.Or(prefix.StarWarning(string(entry), n, false, ""), prefix.NationalWarning(string(entry), n))
	case n.NationalLengths == nil:
		return prefix.KeyWarning(string(entry))
	case !prefix.CanBeLocal(digits):
		return fmt.Sprintf("%q matches only when exactly that is dialled; a prefix of short codes needs at least 3 digits", entry)
	}
	return ""
}
