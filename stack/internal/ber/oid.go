package ber

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	// MaxOIDSize is the most contents octets that an OBJECT IDENTIFIER may have.
	MaxOIDSize = 64

	maxArcOctets = 9
	maxArc       = 1<<(7*maxArcOctets) - 1
	arcsPerRoot  = 40 // the first two arcs share a subidentifier (X.690 8.19.4)
	lastRoot     = 2
)

// ValidOID reports whether contents are those of an OBJECT IDENTIFIER with arcs of up to 63 bits. Padded arcs
// are invalid (X.690 8.19.2), so two valid identifiers are equal exactly when their contents are.
func ValidOID[Octets ~[]byte | ~string](contents Octets) bool {
	if len(contents) == 0 || len(contents) > MaxOIDSize {
		return false
	}
	pending := 0
	for i := range len(contents) {
		switch octet := contents[i]; {
		case octet&moreOctets == 0:
			pending = 0
		case pending == 0 && octet == moreOctets, pending == maxArcOctets-1:
			return false
		default:
			pending++
		}
	}
	return pending == 0
}

// FormatOID returns the dotted form of an OBJECT IDENTIFIER's contents, or false if they are not valid.
func FormatOID[Octets ~[]byte | ~string](contents Octets) (string, bool) {
	if !ValidOID(contents) {
		return "", false
	}
	var dotted []byte
	var arc uint64
	for i := range len(contents) {
		arc = arc<<7 | uint64(contents[i]&^moreOctets)
		if contents[i]&moreOctets != 0 {
			continue
		}
		if dotted == nil {
			root := min(arc/arcsPerRoot, lastRoot)
			dotted = strconv.AppendUint(dotted, root, 10)
			arc -= root * arcsPerRoot
		}
		dotted = strconv.AppendUint(append(dotted, '.'), arc, 10)
		arc = 0
	}
	return string(dotted), true
}

// ParseOID returns the contents octets of a dotted OBJECT IDENTIFIER.
func ParseOID(dotted string) ([]byte, error) {
	var arcs []uint64
	for text := range strings.SplitSeq(dotted, ".") {
		arc, err := strconv.ParseUint(text, 10, 7*maxArcOctets)
		if err != nil {
			return nil, fmt.Errorf("object identifier %q: arc %q is not a number of up to 63 bits", dotted, text)
		}
		arcs = append(arcs, arc)
	}
	switch {
	case len(arcs) < 2:
		return nil, fmt.Errorf("object identifier %q: it needs at least two arcs", dotted)
	case arcs[0] > lastRoot:
		return nil, fmt.Errorf("object identifier %q: the first arc must be 0, 1 or 2", dotted)
	case arcs[0] < lastRoot && arcs[1] >= arcsPerRoot, arcs[0]*arcsPerRoot+arcs[1] > maxArc:
		return nil, fmt.Errorf("object identifier %q: the second arc is too large for the first", dotted)
	}
	arcs[1] += arcs[0] * arcsPerRoot
	var contents []byte
	for _, arc := range arcs[1:] {
		contents = appendBase128(contents, arc)
	}
	if len(contents) > MaxOIDSize {
		return nil, fmt.Errorf("object identifier %q: %d octets are over the limit of %d", dotted, len(contents), MaxOIDSize)
	}
	return contents, nil
}
