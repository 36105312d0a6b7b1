// Package sccp encodes and decodes the connectionless messages of the ITU Signalling Connection Control Part (Q.713),
// their addresses and the messages of subsystem management, and does the segmentation and reassembly of Q.714 4.1.1.
// It does no routing, no I/O and reads no clock.
//
// The connection-oriented classes are not supported, nor are the ANSI, Chinese and Japanese address formats.
package sccp

import "fmt"

// The limits of Q.713 and Q.714.
const (
	MaxData     = 3952 // octets of user data, in one long message or reassembled
	MaxSegments = 16
	MaxHops     = 15

	maxShortData = 255 // in a message that is not long
)

// PointCode is a signalling point code. In an address or a management message it has 14 bits.
type PointCode uint32

// MaxPointCode is the highest ITU point code.
const MaxPointCode PointCode = 1<<14 - 1

// pointCodeAt reads two octets, low one first, whose top two bits are spare (Q.713 3.4.2.1).
func pointCodeAt(b []byte) PointCode { return (PointCode(b[0]) | PointCode(b[1])<<8) & MaxPointCode }

func (pc PointCode) append(dst []byte) []byte { return append(dst, byte(pc), byte(pc>>8)) }

func (pc PointCode) check() error {
	if pc > MaxPointCode {
		return fmt.Errorf("point code %d is over the ITU limit of %d", pc, MaxPointCode)
	}
	return nil
}

// SSN is a subsystem number (Q.713 3.4.2.2).
type SSN uint8

// The subsystem numbers that an SCP meets.
const (
	SSNUnknown    SSN = 0
	SSNManagement SSN = 1
	SSNCAP        SSN = 146 // TS 23.003 8.2
)

// nameOf returns the name of an enumerated value, or its number if the standard gives it none.
func nameOf[T ~uint8](names map[T]string, kind string, v T) string {
	if name, ok := names[v]; ok {
		return name
	}
	return fmt.Sprintf("%s(%d)", kind, uint8(v))
}

// flag returns bit if on, else zero.
func flag(on bool, bit byte) byte {
	if on {
		return bit
	}
	return 0
}
