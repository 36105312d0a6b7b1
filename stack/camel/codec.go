package camel

import (
	"errors"
	"fmt"

	"scpnode/stack/camel/internal/schema"
)

// The classes of error, for errors.Is. Each gets a different answer on the wire.
var (
	// ErrUnsupported means that the variant lacks the operation, result or error, or that this package does.
	ErrUnsupported = errors.New("unsupported")
	// ErrMistyped means that the parameter is not a value of its type.
	ErrMistyped = schema.ErrMistyped
	// ErrMissing means that a mandatory field, or the whole parameter, is absent.
	ErrMissing = schema.ErrMissing
	// ErrOutOfRange means that a value or size is outside its bounds.
	ErrOutOfRange = schema.ErrOutOfRange
	// ErrNotInVariant means that the variant lacks a field or value that was to be sent.
	ErrNotInVariant = schema.ErrNotInVariant
)

// Operation is an operation with its argument: a pointer to the struct of that name, such as *InitialDP.
type Operation interface {
	Opcode() Opcode
}

// DecodeArgument reads an invoke's parameter: the whole element, or nothing if it has none. The operation keeps no
// reference to those bytes. See CriticalExtensions before acting on it.
func DecodeArgument(v Variant, op Opcode, parameter []byte) (Operation, error) {
	p := operations[op].parameter
	if !p.isIn(v) {
		return nil, unsupported("operation", op, v)
	}
	return decodeAs[Operation](p, v, parameter)
}

// AppendArgument appends an invoke's parameter, which for some operations is nothing. After an error it returns dst.
func AppendArgument(dst []byte, v Variant, op Operation) ([]byte, error) {
	p := operations[op.Opcode()].parameter
	if !p.isIn(v) {
		return dst, unsupported("operation", op.Opcode(), v)
	}
	return p.append(dst, v, op)
}

func unsupported(what string, name fmt.Stringer, v Variant) error {
	return fmt.Errorf("%w %s %v in %v", ErrUnsupported, what, name, v)
}
