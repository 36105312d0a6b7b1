package ss7

import (
	"cmp"
	"slices"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

func hasGT(a sccp.Address) bool { return a.Title.Indicator != sccp.NoTitle }

func routesOnGT(a sccp.Address) bool { return !a.RouteOnSSN && hasGT(a) }

// encodedRoutesOnGT is routesOnGT without the cost of parsing the digits (Q.713 3.4.1).
func encodedRoutesOnGT(address []byte) bool {
	const routeOnSSNBit, titleIndicatorBits = 0x40, 0x3c
	return len(address) > 0 && address[0]&routeOnSSNBit == 0 && address[0]&titleIndicatorBits != 0
}

func (f *FrontEnd) isSTP(pc m3ua.PointCode) bool { return slices.Contains(f.STPs, pc) }

// calledSSN returns the subsystem that a message is for. One that names none is for our first.
func (f *FrontEnd) calledSSN(m sccp.Message) sccp.SSN { return cmp.Or(m.Called.SSN, f.Subsystems[0]) }

// towardsSender returns the hop for answers to a calling address. After an STP's translation the OPC is the STP's,
// and only the calling address has the SSP's point code (Q.714 2.7.5.1).
func (f *FrontEnd) towardsSender(from hop, calling sccp.Address) hop {
	sender := m3ua.PointCode(calling.PC)
	if routesOnGT(calling) || !calling.HasPC || sender == from.pointCode {
		return from
	}
	if _, reach := f.Wire.Resolve(m3ua.Path{DPC: sender}); reach == m3ua.Known || f.isSTP(from.pointCode) {
		from.pointCode = sender
	}
	return from
}

// peerAddress returns the called address of our replies. It is the message's calling address, unless no reply could
// be delivered to that.
func (f *FrontEnd) peerAddress(opc m3ua.PointCode, m sccp.Message) sccp.Address {
	peer := m.Calling
	switch {
	case !peer.RouteOnSSN && !hasGT(peer):
		peer.RouteOnSSN, peer.HasSSN, peer.SSN = true, true, cmp.Or(peer.SSN, f.calledSSN(m))
	case peer.RouteOnSSN && !peer.HasPC && hasGT(peer) && f.isSTP(opc):
		peer.RouteOnSSN = false // the STP would take the reply for one of its own subsystems
	}
	return peer
}

// ownAddress returns the calling address of our replies, to which the peer sends the rest of the dialogue.
func (f *FrontEnd) ownAddress(peer sccp.Address, m sccp.Message) sccp.Address {
	own := m.Called
	own.HasSSN, own.SSN = true, f.calledSSN(m)
	switch {
	case routesOnGT(peer) && f.GlobalTitle != "":
		return sccp.TitleAddress(sccp.International(f.GlobalTitle), own.SSN)
	case routesOnGT(peer) && hasGT(own):
		// The peer may be in another network, where our point code means nothing (TS 29.078 14.2.2.1.2).
		own.RouteOnSSN, own.HasPC, own.PC = false, false, 0
	case routesOnGT(peer) || !own.RouteOnSSN && !hasGT(own):
		// We have no GT to give. A translation replaces the OPC, so the address must carry our point code.
		own.RouteOnSSN, own.HasPC, own.PC = true, true, sccp.PointCode(f.PointCode)
	}
	return own
}
