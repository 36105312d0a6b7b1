package capture

import "encoding/binary"

// Link is a link type, as pcap numbers them.
type Link uint16

// The link types that are read.
const (
	Ethernet     Link = 1
	RawIP        Link = 101
	LinuxCooked  Link = 113
	MTP2         Link = 140
	SCTP         Link = 248
	ExportedPDU  Link = 252
	LinuxCooked2 Link = 276

	linkNull       Link = 0
	linkPPP        Link = 9
	linkRawBSD     Link = 12
	linkRawOpenBSD Link = 14
	linkPPPHDLC    Link = 50
	linkCiscoHDLC  Link = 104
	linkLoop       Link = 108
	linkMTP2Pseudo Link = 139
	linkMTP3       Link = 141
	linkSCCP       Link = 142
	linkFirstUser  Link = 147
	linkLastUser   Link = 162
	linkIPNet      Link = 226
	linkIPv4       Link = 228
	linkIPv6       Link = 229
	linkNFLog      Link = 239
)

var unreadLinks = map[Link]string{
	105: "802.11", 107: "Frame Relay", 123: "SunATM", 127: "802.11 radiotap", 177: "LAPD", 178: "Juniper Ethernet",
	192: "PPI", 197: "Endace ERF", 203: "LAPD", 258: "Apple PKTAP",
}

// header is the first header of a frame.
func (l Link) header(p *packet) header {
	switch l {
	case Ethernet:
		return ethernetHeader
	case LinuxCooked:
		return p.etherType(p.take(16)[14:])
	case LinuxCooked2:
		return p.etherType(p.take(20))
	case linkCiscoHDLC:
		return p.etherType(p.take(4)[2:])
	case linkNull, linkLoop:
		p.take(4) // an address family, whose numbers differ between systems
		return ip
	case linkIPNet:
		p.take(24)
		return ip
	case RawIP, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		return ip
	case linkPPP, linkPPPHDLC:
		return ppp
	case linkNFLog:
		return nflog
	case SCTP:
		return sctp
	case linkMTP2Pseudo:
		return mtp2WithPseudoHeader
	case MTP2:
		return mtp2
	case linkMTP3:
		return message(MTP3)
	case linkSCCP:
		return message(SCCP)
	case ExportedPDU:
		return exportedPDU
	default:
		return p.otherLink(l)
	}
}

func (p *packet) otherLink(l Link) header {
	if l >= linkFirstUser && l <= linkLastUser {
		return message(Unlabelled)
	}
	if name, known := unreadLinks[l]; known {
		return p.unread("link type %d (%s), which is not read", l, name)
	}
	return p.unread("link type %d, which is not read", l)
}

func ethernetHeader(p *packet) header { return p.etherType(p.take(14)[12:]) }

// etherType picks the header that a two-byte EtherType announces.
func (p *packet) etherType(field []byte) header {
	const maxLength = 1500
	switch kind := be.Uint16(field); kind {
	case 0x0800, 0x86dd:
		return ip
	case 0x8100, 0x88a8, 0x9100, 0x9200: // VLAN and QinQ
		return func(p *packet) header { return p.etherType(p.take(4)[2:]) }
	case 0x8926, 0x893f: // VN-Tag and E-Tag
		return func(p *packet) header {
			p.takeIf(kind == 0x893f, 2)
			return p.etherType(p.take(6)[4:])
		}
	case 0x88e7: // provider backbone bridging
		p.take(4)
		return ethernetHeader
	case 0x6558: // Ethernet in GRE or Geneve
		return ethernetHeader
	case 0x8847, 0x8848:
		return mpls
	case 0x8864: // PPPoE
		p.take(6)
		return ppp
	case 0x880b:
		return ppp
	case 0x0806:
		p.recognised = true
		return p.unread("ARP")
	case 0x88cc:
		return p.unread("LLDP")
	case 0x88e5:
		return p.unread("MACsec, which is not read")
	default:
		if kind <= maxLength {
			return llc
		}
		return p.unread("EtherType %#04x", kind)
	}
}

// llc follows a SNAP header that holds an EtherType (RFC 1042).
func llc(p *packet) header {
	const snap = "\xaa\xaa\x03\x00\x00\x00"
	if len(p.data) < len(snap) || string(p.take(len(snap))) != snap {
		return p.unread("802.2 LLC")
	}
	return p.etherType(p.take(2))
}

// ppp reads a header whose address, control and upper protocol byte may be left out (RFC 1661 6.5 and 6.6).
func ppp(p *packet) header {
	p.takeIf(len(p.data) > 0 && p.data[0] == 0xff, 2)
	protocol := uint16(p.take(1)[0])
	if protocol&1 == 0 {
		protocol = protocol<<8 | uint16(p.take(1)[0])
	}
	switch protocol {
	case 0x21, 0x57:
		return ip
	case 0x281:
		return mpls
	}
	return p.unread("PPP protocol %#04x", protocol)
}

// nflog finds the packet among Netfilter's attributes. They are in the byte order of the host, taken to be little-endian.
func nflog(p *packet) header {
	const attributeHeader, payload = 4, 9
	p.take(4)
	for len(p.data) > 0 {
		h := p.take(attributeHeader)
		if binary.LittleEndian.Uint16(h[2:]) == payload {
			return ip
		}
		length := int(binary.LittleEndian.Uint16(h))
		p.take(max(0, padded(length)-attributeHeader))
	}
	return p.unread("NFLOG with no packet")
}

// padded rounds a length up to a multiple of four.
func padded(length int) int { return (length + 3) &^ 3 }
