package sccp

// Type is a message type (Q.713 table 1).
type Type uint8

// The connectionless message types.
const (
	UDT   Type = 0x09
	UDTS  Type = 0x0a
	XUDT  Type = 0x11
	XUDTS Type = 0x12
	LUDT  Type = 0x13
	LUDTS Type = 0x14
)

var typeNames = map[Type]string{UDT: "UDT", UDTS: "UDTS", XUDT: "XUDT", XUDTS: "XUDTS", LUDT: "LUDT", LUDTS: "LUDTS"}

func (t Type) String() string { return nameOf(typeNames, "Type", t) }

// IsService reports whether the type brings back a message that could not be delivered.
func (t Type) IsService() bool { return t == UDTS || t == XUDTS || t == LUDTS }

func (t Type) isKnown() bool { return t == UDT || t == UDTS || t.isExtended() }

// isExtended reports whether the type has a hop counter and an optional part.
func (t Type) isExtended() bool { return XUDT <= t && t <= LUDTS }

// layout gives the shape of a message (Q.713 4.10, 4.11, 4.18 to 4.21).
type layout struct {
	fixed    int // octets before the first pointer
	pointers int
	width    int // octets in a pointer, and in the length of the data
}

func (t Type) layout() layout {
	switch t {
	case UDT, UDTS:
		return layout{fixed: 2, pointers: 3, width: 1}
	case XUDT, XUDTS:
		return layout{fixed: 3, pointers: 4, width: 1}
	default:
		return layout{fixed: 3, pointers: 4, width: 2}
	}
}

// The order of the pointers.
const (
	calledPointer = iota
	callingPointer
	dataPointer
	optionalPointer
)

// pointer returns where a pointer starts, and the octet that it counts from: its last (Q.713 2.3).
func (l layout) pointer(i int) (start, origin int) {
	start = l.fixed + i*l.width
	return start, start + l.width - 1
}

// size returns the number of octets before the first parameter.
func (l layout) size() int { return l.fixed + l.pointers*l.width }

// Class is a protocol class (Q.713 3.6).
type Class uint8

// The connectionless classes.
const (
	Class0 Class = 0 // basic
	Class1 Class = 1 // in sequence
)

const returnOnErrorBit = 0x80

// The optional parameters (Q.713 table 2), and their contents (3.17, 3.19).
const (
	endOfOptional    = 0x00
	nameSegmentation = 0x10
	nameImportance   = 0x12

	segmentationSize = 4
	firstSegmentBit  = 0x80
	segmentClassBit  = 0x40
	maxImportance    = 7
)

// MaxReference is the highest segmentation local reference.
const MaxReference = 1<<24 - 1

// Segment places a message among the segments of a longer one (Q.713 3.17).
type Segment struct {
	First     bool
	Class     Class  // that the user asked for; the segments themselves travel in class 1
	Remaining uint8  // segments after this one
	Reference uint32 // the same in every segment of one message
}

// Message is a connectionless message.
type Message struct {
	Type          Type
	Class         Class       // not in a service message
	ReturnOnError bool        // not in a service message
	ReturnCause   ReturnCause // only in a service message
	Called        Address
	Calling       Address
	Data          []byte

	// A UDT or UDTS has none of these.
	HopCounter    uint8
	HasImportance bool
	Importance    uint8 // 0, the least, to 7
	Segmented     bool
	Segment       Segment
}

// Return builds the service message that takes m back to its sender (Q.714 4.2). It reports false when none is
// due: m did not ask for it, is a service message itself, names no sender, or is a segment other than the first.
// The result shares m's data, or just its start if m was reassembled from more than one XUDTS can hold.
func (m Message) Return(cause ReturnCause) (Message, bool) {
	if !m.ReturnOnError || m.Type.IsService() || m.Calling == (Address{}) || (m.Segmented && !m.Segment.First) {
		return Message{}, false
	}
	m.Type++ // each service type follows the type that it returns
	m.Class, m.ReturnOnError, m.ReturnCause = 0, false, cause
	m.Called, m.Calling = m.Calling, m.Called
	if m.Type.isExtended() {
		m.HopCounter = MaxHops
	}
	if m.Type == XUDTS {
		room := segmentRoom(&m.Called, &m.Calling) // also the farthest that the last pointer reaches
		if len(m.Data) > maxShortData || (len(m.Data) > room && (m.Segmented || m.HasImportance)) {
			m.Data = m.Data[:max(room, 0)]
		}
	}
	return m, true
}
