package services

import (
	"cmp"
	"encoding/hex"
	"strconv"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// CallID identifies a call within its cluster, and is never used again.
type CallID uint64

func (id CallID) String() string { return strconv.FormatUint(uint64(id), 10) }

// Call is what stays the same throughout a call. Its strings are borrowed.
type Call struct {
	ID          CallID // zero in Service.Key and Stateless.Answer, as is Handle
	Handle      Handle
	Direction   dialogue.Direction
	Calling     Number
	Called      Number
	Redirecting Number
	// Local has the parties whose numbers are not international, such as a short code. No prefix of an international
	// number may match them. It is empty unless the catalog has national_lengths.
	Local Parties

	// These are set in a chain. Called is where the earlier stages have sent the call.
	Dialled       Number        // the first called number, if Called is another
	RoutingNumber number.Digits // of Called, if an earlier stage has found that it is ported
	Attempt       uint32        // how many attempts had failed when this stage started

	// These describe the served subscriber, and are zero where the SSP did not say. In a call that began before the
	// cluster reached feature level 2, React gets none of them.
	IMSI      number.Digits
	MSC, VLR  Number
	Area      number.LAI // also set when there is a Cell
	Cell      number.CellGlobalID
	Reference CallReference
	Bearer    dialogue.Bearer

	// Setup is the whole InitialDP, which is not stored. Service.Key and Stateless.Answer get it, and so does React
	// with dialogue.Started. It is nil at any later event.
	Setup *dialogue.Setup
}

// Subscriber returns the party whose service this is.
func (c Call) Subscriber() Number {
	switch c.Direction {
	case dialogue.Forwarded:
		return c.Redirecting
	case dialogue.Terminating:
		return cmp.Or(c.Dialled, c.Called)
	default:
		return c.Calling
	}
}

// CallReference is the MSC's name for a call, by which its records and ours are matched. It is zero if there is none.
type CallReference struct {
	octets [8]byte // the most that MAP allows
	size   uint8
}

// NewCallReference copies up to 8 octets.
func NewCallReference(octets []byte) (r CallReference) {
	r.size = uint8(copy(r.octets[:], octets))
	return r
}

// Bytes returns the octets.
func (r CallReference) Bytes() []byte { return r.octets[:r.size] }

// String returns the octets in hexadecimal, as a CDR has them.
func (r CallReference) String() string { return hex.EncodeToString(r.Bytes()) }

// readNetwork sets what the InitialDP says of the served subscriber and the bearer.
func (c *Call) readNetwork(n Numbering, setup *dialogue.Setup) {
	c.IMSI, c.Reference, c.Bearer, c.Area = setup.IMSI, NewCallReference(setup.CallReference), setup.Bearer, setup.Area
	c.MSC = n.Address(dialogue.Party{Digits: setup.Switch, Nature: setup.SwitchNature})
	c.VLR = n.Address(dialogue.Party{Digits: setup.VLR, Nature: setup.VLRNature})
	if setup.Cell != nil {
		c.Cell = *setup.Cell
	}
}

// Address puts the address of an MSC or a VLR in international form. Nobody dials one, so an address of unknown
// type is taken as international, unless it starts with 0, which no country code does.
func (n Numbering) Address(p dialogue.Party) Number {
	if p.Nature == number.NatureNational || p.Digits != "" && p.Digits[0] == '0' {
		return n.Normalise(p)
	}
	return Number(p.Digits)
}

// PassForwarding is the Stateless.Answer of a service that charges calls. It lets a terminating call go on to its
// pending forwarding, whatever the account: nobody answers that leg, and the forwarded one is a call of its own.
func PassForwarding(call Call) (i dialogue.Instruction, note string) {
	if call.Setup == nil || !call.Setup.ForwardingPending {
		return nil, ""
	}
	return dialogue.Connect{}, "forwarding pending"
}
