// Package isup reads and writes the three ISUP messages (Q.763) that a switch maps to and from CAP, and does that
// mapping (annex A of TS 29.078 and of EN 301 152-1). It knows no call control.
package isup

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxSize is what a signalling information field of 272 octets leaves after its routing label.
const MaxSize = 268

// Type is a message type (Q.763 table 4).
type Type uint8

// The message types.
const (
	IAM Type = 1  // initial address
	SAM Type = 2  // subsequent address
	REL Type = 12 // release
)

// Message is an ISUP message, from its circuit identification code on.
type Message struct {
	CIC  uint16
	Type Type
	// Parameters are in the order of the wire, the mandatory ones first.
	Parameters []Parameter
}

// layout lists a message's mandatory parameters. Each of these messages has one of variable length.
type layout struct {
	name     string
	fixed    []fixedParameter
	variable Code
}

type fixedParameter struct {
	code Code
	size int
}

var layouts = map[Type]layout{
	IAM: {"IAM", []fixedParameter{
		{natureOfConnection, 1}, {forwardCallIndicators, 2}, {callingPartysCategory, 1}, {transmissionMedium, 1},
	}, calledPartyNumber},
	SAM: {"SAM", nil, subsequentNumber},
	REL: {"REL", nil, causeIndicators},
}

func (t Type) String() string {
	if l, known := layouts[t]; known {
		return l.name
	}
	return fmt.Sprintf("message type %d", uint8(t))
}

const (
	headerSize = 3
	pointers   = 2 // to the variable parameter, and to the optional ones
)

// Parse reads a message (Q.763 1). The parameters' values alias b.
func Parse(b []byte) (Message, error) {
	if len(b) < headerSize || len(b) > MaxSize {
		return Message{}, fmt.Errorf("isup: a message has %d to %d bytes, not %d", headerSize, MaxSize, len(b))
	}
	m := Message{CIC: binary.LittleEndian.Uint16(b), Type: Type(b[2])}
	l, known := layouts[m.Type]
	if !known {
		return Message{}, fmt.Errorf("isup: %v is not IAM, SAM or REL; the type comes after two bytes of circuit code", m.Type)
	}
	if err := m.parse(l, b[headerSize:]); err != nil {
		return Message{}, fmt.Errorf("isup: %v: %w", m.Type, err)
	}
	return m, nil
}

func (m *Message) parse(l layout, b []byte) error {
	for _, f := range l.fixed {
		if len(b) < f.size {
			return fmt.Errorf("%v is cut short", f.code)
		}
		m.Parameters = append(m.Parameters, Parameter{f.code, b[:f.size:f.size]})
		b = b[f.size:]
	}
	if len(b) < pointers || b[0] < pointers || int(b[0]) >= len(b) {
		return fmt.Errorf("no pointer leads to %v", l.variable)
	}
	rest, err := m.take(l.variable, b[b[0]:])
	if err != nil || b[1] == 0 {
		return err
	}
	at := 1 + int(b[1])
	if at < len(b)-len(rest) || at > len(b) {
		return errors.New("the pointer to the optional part leads elsewhere")
	}
	for rest = b[at:]; err == nil && len(rest) > 0 && rest[0] != 0; {
		rest, err = m.take(Code(rest[0]), rest[1:])
	}
	if err == nil && len(rest) == 0 {
		return errors.New("the optional part has no end")
	}
	return err
}

// take reads a length and a value.
func (m *Message) take(code Code, b []byte) (rest []byte, err error) {
	if len(b) == 0 || int(b[0]) >= len(b) {
		return nil, fmt.Errorf("%v is cut short", code)
	}
	end := 1 + int(b[0])
	m.Parameters = append(m.Parameters, Parameter{code, b[1:end:end]})
	return b[end:], nil
}

// Bytes encodes the message.
func (m Message) Bytes() ([]byte, error) {
	l, known := layouts[m.Type]
	if !known || len(m.Parameters) <= len(l.fixed) {
		return nil, fmt.Errorf("isup: %v lacks its mandatory parameters", m.Type)
	}
	b := append(binary.LittleEndian.AppendUint16(nil, m.CIC), byte(m.Type))
	for _, p := range m.Parameters[:len(l.fixed)] {
		b = append(b, p.Value...)
	}
	variable := m.Parameters[len(l.fixed)].Value
	optional := m.Parameters[len(l.fixed)+1:]
	toOptional := 0
	if len(optional) > 0 {
		toOptional = pointers + len(variable)
	}
	b = append(append(b, pointers, byte(toOptional), byte(len(variable))), variable...)
	for _, p := range optional {
		b = append(append(b, byte(p.Code), byte(len(p.Value))), p.Value...)
	}
	if len(optional) > 0 {
		b = append(b, 0)
	}
	tooLong := func(p Parameter) bool { return len(p.Value) > math.MaxUint8 }
	if len(b) > MaxSize || toOptional > math.MaxUint8 || slices.ContainsFunc(m.Parameters, tooLong) {
		return nil, fmt.Errorf("isup: the %v would have %d bytes; the limits are %d, and 255 for a parameter", m.Type, len(b), MaxSize)
	}
	return b, nil
}

// MarshalText returns the encoded message in hex.
func (m Message) MarshalText() ([]byte, error) {
	b, err := m.Bytes()
	return hex.AppendEncode(nil, b), err
}

// UnmarshalText reads what MarshalText wrote.
func (m *Message) UnmarshalText(text []byte) error {
	b, err := hex.AppendDecode(nil, text)
	if err == nil {
		*m, err = Parse(b)
	}
	return err
}
