package schema

import (
	"fmt"
	"strings"
)

// Variant is a CAP phase from 1 to 4, or INAP.
type Variant uint8

// INAP is the variant after the phases, and the last.
const INAP Variant = 5

func (v Variant) String() string {
	switch {
	case v == INAP:
		return "inap-cs1"
	case v > 0 && v < INAP:
		return fmt.Sprintf("cap%d", uint8(v))
	}
	return fmt.Sprintf("variant(%d)", uint8(v))
}

// Spelling picks from "cap2: this; cap3-4,inap: that; other" the first text that fits a variant.
func Spelling(text string, v Variant) (spelling string, ok bool) {
	for candidate := range strings.SplitSeq(text, ";") {
		variants, rest, limited := strings.Cut(candidate, ":")
		if !limited {
			return strings.TrimSpace(candidate), true
		}
		if v.isAmong(variants) {
			return strings.TrimSpace(rest), true
		}
	}
	return "", false
}

// isAmong reads a list such as "cap2-4,inap". The word cap alone is every phase.
func (v Variant) isAmong(list string) bool {
	for word := range strings.SplitSeq(strings.TrimSpace(list), ",") {
		var first, last Variant
		switch phases := strings.TrimPrefix(word, "cap"); {
		case word == "inap":
			first, last = INAP, INAP
		case word == "cap":
			first, last = 1, INAP-1
		case len(phases) == 1, len(phases) == 3 && phases[1] == '-':
			first = Variant(phases[0] - '0')
			last = Variant(phases[len(phases)-1] - '0')
		}
		if first < 1 || first > last || (last >= INAP && word != "inap") {
			panic(fmt.Sprintf("schema: %q is not a variant", word))
		}
		if first <= v && v <= last {
			return true
		}
	}
	return false
}

// firstName returns the first word of the first spelling.
func firstName(text string) string {
	first, _, _ := strings.Cut(text, ";")
	return strings.Fields(first[strings.IndexByte(first, ':')+1:])[0]
}
