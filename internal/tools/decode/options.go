package decode

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"scpnode/stack/camel"
)

// Options settle what an input leaves open. The zero value guesses where only one reading fits.
type Options struct {
	// Variant is for the messages that name no supported context.
	Variant camel.Variant

	start     Layer
	operation *camel.Opcode
	base      int
}

// SetLayer says where hex starts, or a frame of a link type for private use.
func (o *Options) SetLayer(name string) error {
	o.start = Layer(strings.ToLower(name))
	if name != "" && !slices.Contains(layers, o.start) {
		return o.start.unknown()
	}
	return nil
}

// SetOperation names the operation of a bare argument or result. It also takes a code, or the ASN.1 type, as in InitialDPArg.
func (o *Options) SetOperation(name string) error {
	const codes = 256
	bare := strings.TrimSuffix(strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(name)), "arg")
	for code := range camel.Opcode(codes) {
		if name == strconv.Itoa(int(code)) || strings.EqualFold(bare, code.String()) {
			o.operation = &code
			return nil
		}
	}
	return fmt.Errorf("unknown operation %q; give its ASN.1 name, such as initialDP, or its code", name)
}

// SetBase says whether numbers with no 0x are hex or decimal.
func (o *Options) SetBase(name string) error {
	switch strings.ToLower(name) {
	case "16", "hex":
		o.base = 16
	case "10", "decimal":
		o.base = 10
	default:
		return errors.New("the base is 16 or 10")
	}
	return nil
}

// complete lets an operation imply its layer, and refuses options that disagree.
func (o *Options) complete() error {
	if o.operation != nil && o.start == "" {
		o.start = argument
	}
	isParameter := o.start == argument || o.start == result
	switch {
	case isParameter && o.operation == nil:
		return fmt.Errorf("a bare %s needs --operation, such as --operation initialDP", o.start)
	case !isParameter && o.operation != nil:
		return fmt.Errorf("--operation is for a bare argument or result, and not for --layer %s", o.start)
	}
	return nil
}
