package sccp

import (
	"errors"
	"fmt"
)

// ManagementType is the format identifier of a management message (Q.713 5.1.1).
type ManagementType uint8

// The management messages.
const (
	SSA ManagementType = 1 + iota // subsystem allowed
	SSP                           // subsystem prohibited
	SST                           // subsystem status test
	SOR                           // subsystem out-of-service request
	SOG                           // subsystem out-of-service grant
	SSC                           // SCCP or subsystem congested
)

var managementNames = map[ManagementType]string{SSA: "SSA", SSP: "SSP", SST: "SST", SOR: "SOR", SOG: "SOG", SSC: "SSC"}

func (t ManagementType) String() string { return nameOf(managementNames, "ManagementType", t) }

// size returns the length of a message of the type, or zero if there is no such type.
func (t ManagementType) size() int {
	switch t {
	case SSA, SSP, SST, SOR, SOG:
		return 5
	case SSC:
		return 6
	}
	return 0
}

const (
	maxMultiplicity = 3
	maxCongestion   = 8
)

// Management is a message of subsystem management (Q.713 5.3). It travels as the data of a class 0 message
// between two addresses of SSNManagement.
type Management struct {
	Type         ManagementType
	SSN          SSN       // the affected subsystem
	PC           PointCode // the affected point code
	Multiplicity uint8     // for national use; 0 is unknown
	Congestion   uint8     // of an SSC: 1, the least, to 8
}

// DecodeManagement reads the data of a message to SSNManagement.
func DecodeManagement(b []byte) (Management, error) {
	if len(b) == 0 {
		return Management{}, errors.New("sccp: the management message is empty")
	}
	t := ManagementType(b[0])
	switch size := t.size(); {
	case size == 0:
		return Management{}, fmt.Errorf("sccp: 0x%02x is not a management message type", b[0])
	case len(b) == size+1: // reading on would give a wrong point code
		return Management{}, fmt.Errorf("sccp: %v has room for a 24-bit point code, as in ANSI; only ITU is supported", t)
	case len(b) != size:
		return Management{}, fmt.Errorf("sccp: %v has %d octets, not %d", t, len(b), size)
	}
	m := Management{Type: t, SSN: SSN(b[1]), PC: pointCodeAt(b[2:]), Multiplicity: b[4] & maxMultiplicity}
	if t == SSC {
		m.Congestion = b[5] & nibble
	}
	if err := m.check(); err != nil {
		return Management{}, fmt.Errorf("sccp: %v: %w", t, err)
	}
	return m, nil
}

// Append appends the encoded message to dst.
func (m Management) Append(dst []byte) ([]byte, error) {
	if err := m.check(); err != nil {
		return dst, fmt.Errorf("sccp: cannot encode %v: %w", m.Type, err)
	}
	dst = append(m.PC.append(append(dst, byte(m.Type), byte(m.SSN))), m.Multiplicity)
	if m.Type == SSC {
		dst = append(dst, m.Congestion)
	}
	return dst, nil
}

func (m Management) check() error {
	switch {
	case m.Type.size() == 0:
		return errors.New("there is no such management message")
	case m.Multiplicity > maxMultiplicity:
		return fmt.Errorf("multiplicity indicator %d is over %d", m.Multiplicity, maxMultiplicity)
	case m.Type == SSC && (m.Congestion < 1 || m.Congestion > maxCongestion):
		return fmt.Errorf("congestion level %d is outside 1..%d", m.Congestion, maxCongestion)
	case m.Type != SSC && m.Congestion != 0:
		return errors.New("only an SSC has a congestion level")
	}
	return m.PC.check()
}
