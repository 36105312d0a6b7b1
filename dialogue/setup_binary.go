package dialogue

import (
	"bytes"
	"errors"
	"fmt"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// The stored form of a Setup is the variant, the nature of the called number, its digits, a zero and the argument.
// The called number is apart from the argument, since it may have lost a routing prefix.
const storedSetupHeader = 2

// AppendBinary appends the form in which a service can store a Setup, to have it after the call's first event.
func (s *Setup) AppendBinary(dst []byte) ([]byte, error) {
	if s.Argument == nil {
		return dst, errors.New("a Setup that did not come in an InitialDP cannot be stored")
	}
	dst = append(dst, byte(s.Variant), byte(s.Called.Nature))
	dst = append(dst, s.Called.Digits...)
	dst = append(dst, 0)
	return append(dst, s.Argument...), nil
}

// UnmarshalBinary reads what AppendBinary wrote. The Setup's Argument is a part of those bytes.
func (s *Setup) UnmarshalBinary(stored []byte) error {
	if len(stored) < storedSetupHeader {
		return errors.New("a stored Setup is too short")
	}
	variant, nature := camel.Variant(stored[0]), number.Nature(stored[1])
	digits, argument, _ := bytes.Cut(stored[storedSetupHeader:], []byte{0})
	operation, _, invalid := decodeInvoke(variant, tcap.NewInvoke(0, int32(camel.OpInitialDP), argument))
	if invalid != nil {
		return fmt.Errorf("a stored Setup: %w", invalid.cause)
	}
	*s = readSetup(operation.(*camel.InitialDP), variant)
	s.Argument = argument
	s.Called = Party{Digits: number.Digits(digits), Nature: nature}
	return nil
}
