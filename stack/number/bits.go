package number

import "fmt"

// A part is a value that takes some bits of an octet.
type part struct {
	name  string
	value uint8
	width int
}

func spare(width int) part { return part{width: width} }

func flag(set bool) part {
	if set {
		return part{value: 1, width: 1}
	}
	return spare(1)
}

// appendParts packs parts that fill whole octets, the most significant first.
func appendParts(dst []byte, parts ...part) ([]byte, error) {
	var octet uint8
	used := 0
	for _, p := range parts {
		if p.value>>p.width != 0 {
			return nil, fmt.Errorf("%w %s %d: it has %d bits", ErrInvalid, p.name, p.value, p.width)
		}
		octet = octet<<p.width | p.value
		used += p.width
		if used == 8 {
			dst, used = append(dst, octet), 0
		}
	}
	return dst, nil
}

func atLeast(size int, octets []byte, what string) error {
	if len(octets) < size {
		return fmt.Errorf("%w %s: %d octets, need at least %d", ErrMalformed, what, len(octets), size)
	}
	return nil
}

func exactly(size int, octets []byte, what string) error {
	if len(octets) != size {
		return fmt.Errorf("%w %s: %d octets, need %d", ErrMalformed, what, len(octets), size)
	}
	return nil
}
