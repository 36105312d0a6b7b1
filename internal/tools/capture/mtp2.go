package capture

import "encoding/binary"

const (
	mtp2Header         = 3
	mtp2ExtendedHeader = 6 // Q.703 annex A, for high-speed links
	mtp2CheckBits      = 2
	mtp2LongUnit       = 63 // the length indicator of any unit that is longer too
	mtp2ShortestMSU    = 3
)

func mtp2WithPseudoHeader(p *packet) header {
	const used = 1
	p.annexA = p.take(4)[1] == used
	return mtp2
}

// mtp2 reads a signal unit (Q.703 2.2). The length indicator shows which header it has, and whether its check bits
// were captured. Where both headers fit, the link is taken to be as it was.
func mtp2(p *packet) header {
	basic, fitsBasic := basicLength(p.data)
	extended, fitsExtended := extendedLength(p.data)
	switch {
	case p.truncated != nil:
		return message(MTP3)
	case !fitsBasic && !fitsExtended:
		p.fail(p.at, "the length indicator of an MTP2 signal unit does not fit its %d bytes", len(p.data))
		return nil
	case fitsBasic != fitsExtended:
		p.annexA = fitsExtended
	}
	if p.annexA {
		p.data = p.data[mtp2ExtendedHeader:][:extended]
	} else {
		p.data = p.data[mtp2Header:][:basic]
	}
	if len(p.data) < mtp2ShortestMSU {
		return p.unread("MTP2 fill-in or link status")
	}
	return message(MTP3)
}

func basicLength(unit []byte) (length int, fits bool) {
	if len(unit) < mtp2Header {
		return 0, false
	}
	length = int(unit[2] & mtp2LongUnit)
	rest := len(unit) - mtp2Header
	switch {
	case length < mtp2LongUnit:
		return length, rest == length || rest == length+mtp2CheckBits
	case hasCheckBits(unit):
		rest -= mtp2CheckBits
	}
	return rest, rest >= mtp2LongUnit
}

func extendedLength(unit []byte) (length int, fits bool) {
	const lengthBits, spareBits = 0x1ff, 0x70
	if len(unit) < mtp2ExtendedHeader || (unit[1]|unit[3])&spareBits != 0 {
		return 0, false
	}
	length = int(binary.LittleEndian.Uint16(unit[4:]))
	rest := len(unit) - mtp2ExtendedHeader
	return length, length <= lengthBits && (rest == length || rest == length+mtp2CheckBits)
}

// hasCheckBits reports whether a unit ends in its own CRC (Q.703 4.2).
func hasCheckBits(unit []byte) bool {
	const polynomial, goodRemainder = 0x8408, 0xf0b8
	crc := uint16(0xffff)
	for _, b := range unit {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ (crc&1)*polynomial
		}
	}
	return crc == goodRemainder
}
