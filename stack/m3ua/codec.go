package m3ua

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// MaxMessageSize is the limit in bytes on a message in either direction: twice what SCCP's longest needs.
const MaxMessageSize = 8192

const (
	version         = 1
	headerSize      = 8
	paramHeaderSize = 4
	labelSize       = 12  // the fixed part of Protocol Data
	maxInfo         = 255 // 3.4.1
)

// Decode reads one whole message. The result aliases b, and only the groups of routing key management allocate.
// Parameters may come in any order, and those that the message does not define are skipped. An error is an [*Error].
func Decode(b []byte) (Message, error) {
	var m Message
	if err := m.decode(b); err != nil {
		return Message{}, err
	}
	return m, nil
}

func (m *Message) decode(b []byte) *Error {
	if len(b) < headerSize {
		return &Error{ProtocolError, fmt.Sprintf("%d bytes are too few for a header", len(b))}
	}
	if b[0] != version {
		return &Error{InvalidVersion, fmt.Sprintf("version %d", b[0])}
	}
	// The length may leave out the last parameter's padding (3.1.4).
	length := int(min(declaredLength(b), MaxMessageSize+1))
	if length < headerSize || length > MaxMessageSize || len(b) != length && len(b) != padded(length) {
		return &Error{ProtocolError, fmt.Sprintf("the header says %d bytes, the message has %d, and the limit is %d",
			declaredLength(b), len(b), MaxMessageSize)}
	}
	m.Kind = declaredKind(b)
	l, ok := layouts[m.Kind]
	if !ok {
		return unsupported(m.Kind)
	}
	return m.decodeParameters(l, b[headerSize:length])
}

func (m *Message) decodeParameters(l layout, rest []byte) *Error {
	var seen uint // one bit for each slot
	for len(rest) > 0 {
		c := coder{decoding: true}
		c.tag, c.value, rest = cutParameter(rest)
		if c.value == nil {
			return &Error{ParameterFieldError, "a parameter's length does not fit in the " + l.name}
		}
		i := slices.IndexFunc(l.slots, func(s slot) bool { return s.tag == c.tag })
		if i < 0 {
			continue
		}
		if seen&(1<<i) != 0 && !c.tag.repeats() {
			return l.fault(UnexpectedParameter, c.tag, "comes twice")
		}
		seen |= 1 << i
		m.parameter(&c)
		if c.badLength {
			return l.fault(ParameterFieldError, c.tag, "has a wrong length")
		}
	}
	for i, s := range l.slots {
		if s.mandatory && seen&(1<<i) == 0 {
			return l.fault(MissingParameter, s.tag, "is absent")
		}
	}
	return nil
}

// Append adds the encoded message to dst, leaving out fields that its kind does not carry. On an error, which is
// [ErrTooLong] or an [*Error], it returns dst unchanged.
func (m Message) Append(dst []byte) ([]byte, error) {
	l, ok := layouts[m.Kind]
	if !ok {
		return dst, unsupported(m.Kind)
	}
	c := coder{out: append(dst, version, 0, m.Kind.class(), uint8(m.Kind), 0, 0, 0, 0)}
	for _, s := range l.slots {
		before := len(c.out)
		c.tag = s.tag
		m.parameter(&c)
		if c.badLength {
			return dst, l.fault(ParameterFieldError, s.tag, "has a wrong length")
		}
		if s.mandatory && len(c.out) == before {
			return dst, l.fault(MissingParameter, s.tag, "is absent")
		}
	}
	length := len(c.out) - len(dst)
	if length > MaxMessageSize {
		return dst, ErrTooLong
	}
	binary.BigEndian.PutUint32(c.out[len(dst)+4:], uint32(length))
	return c.out, nil
}

func declaredKind(header []byte) Kind     { return Kind(binary.BigEndian.Uint16(header[2:])) }
func declaredLength(header []byte) uint32 { return binary.BigEndian.Uint32(header[4:]) }

func padded(n int) int { return (n + 3) &^ 3 }

func (l layout) fault(code ErrorCode, t tag, what string) *Error {
	return &Error{code, fmt.Sprintf("parameter %#04x of the %s %s", uint16(t), l.name, what)}
}

func unsupported(kind Kind) *Error {
	for known := range layouts {
		if known.class() == kind.class() {
			return &Error{UnsupportedMessageType, kind.String()}
		}
	}
	return &Error{UnsupportedMessageClass, kind.String()}
}

// cutParameter splits off the first parameter. The value is nil if it does not fit.
func cutParameter(b []byte) (t tag, value, rest []byte) {
	if len(b) < paramHeaderSize {
		return 0, nil, nil
	}
	length := int(binary.BigEndian.Uint16(b[2:]))
	if length < paramHeaderSize || length > len(b) {
		return 0, nil, nil
	}
	return tag(binary.BigEndian.Uint16(b)), b[paramHeaderSize:length:length], b[min(padded(length), len(b)):]
}

// coder moves one parameter between its field and the wire, in either direction. It is a struct and not an
// interface so that the message stays off the heap.
type coder struct {
	decoding  bool
	tag       tag
	value     []byte // what to decode
	out       []byte // what has been encoded
	badLength bool   // the value's length is wrong for its type
}

// begin writes a parameter's header, and returns where it starts for end.
func (c *coder) begin(t tag) int {
	c.out = append(c.out, byte(t>>8), byte(t), 0, 0)
	return len(c.out) - paramHeaderSize
}

func (c *coder) end(start int) {
	length := len(c.out) - start
	binary.BigEndian.PutUint16(c.out[start+2:], uint16(length))
	var zeros [3]byte
	c.out = append(c.out, zeros[:padded(length)-length]...)
}

func (c *coder) put(t tag, value []byte) {
	start := c.begin(t)
	c.out = append(c.out, value...)
	c.end(start)
}

func word[T ~uint8 | ~uint32](c *coder, field *Optional[T]) {
	switch {
	case c.decoding && len(c.value) != 4:
		c.badLength = true
	case c.decoding:
		*field = Some(T(binary.BigEndian.Uint32(c.value)))
	case field.Present:
		start := c.begin(c.tag)
		c.out = binary.BigEndian.AppendUint32(c.out, uint32(field.Value))
		c.end(start)
	}
}

func octets(c *coder, field *[]byte, limit int) {
	switch {
	case c.decoding:
		*field = c.value[:min(len(c.value), limit)] // an overlong INFO String is cut, not refused
	case len(*field) > limit:
		c.badLength = true
	case *field != nil:
		c.put(c.tag, *field)
	}
}

func list[T ~uint32](c *coder, field *List[T]) {
	if c.decoding {
		*field = c.value
	} else if len(*field) > 0 {
		c.put(c.tag, *field)
	}
	c.badLength = len(*field)%4 != 0 || c.decoding && len(*field) == 0
}

func protocolData(c *coder, pd *ProtocolData) {
	switch v := c.value; {
	case c.decoding && len(v) < labelSize:
		c.badLength = true
	case c.decoding:
		pd.OPC = PointCode(binary.BigEndian.Uint32(v))
		pd.DPC = PointCode(binary.BigEndian.Uint32(v[4:]))
		pd.SI, pd.NI, pd.MP, pd.SLS, pd.Data = v[8], v[9], v[10], v[11], v[labelSize:]
	default:
		start := c.begin(c.tag)
		c.out = binary.BigEndian.AppendUint32(c.out, uint32(pd.OPC))
		c.out = binary.BigEndian.AppendUint32(c.out, uint32(pd.DPC))
		c.out = append(c.out, pd.SI, pd.NI, pd.MP, pd.SLS)
		c.out = append(c.out, pd.Data...)
		c.end(start)
	}
}

func groups(c *coder, field *[][]Parameter) {
	if c.decoding {
		var group []Parameter
		for rest := c.value; len(rest) > 0 && !c.badLength; {
			t, value, after := cutParameter(rest)
			group = append(group, Parameter{uint16(t), value})
			rest = after
			c.badLength = value == nil
		}
		*field = append(*field, group)
		return
	}
	for _, group := range *field {
		start := c.begin(c.tag)
		for _, p := range group {
			c.put(tag(p.Tag), p.Value)
		}
		c.end(start)
	}
}
