package capture

const udpHeader = 8

// udp follows the tunnels that have a port. On any other port, it knows VXLAN by its header and SCTP by its checksum.
func udp(p *packet) header {
	h := p.take(udpHeader)
	if length := int(be.Uint16(h[4:])); length >= udpHeader {
		p.trim(length - udpHeader)
	}
	for _, port := range []uint16{be.Uint16(h[2:]), be.Uint16(h)} {
		if next := udpTunnel(port); next != nil {
			return next
		}
	}
	switch {
	case isVXLAN(p.data):
		return vxlan
	case hasSCTPChecksum(p.data):
		return sctp
	}
	return p.unread("UDP that is no known tunnel")
}

func udpTunnel(port uint16) header {
	switch port {
	case 4789, 4790, 8472: // the last is Linux's default
		return vxlan
	case 6081:
		return geneve
	case 2152:
		return gtpU
	case 4754:
		return gre
	case 6635:
		return mpls
	case 9899:
		return sctp
	case 1701:
		return l2tp
	case 37008:
		return tzsp
	case 4500:
		return func(p *packet) header { return p.unread(encryptedESP) }
	}
	return nil
}

func isVXLAN(data []byte) bool {
	const size, flags = 8, 0x08000000
	return len(data) > size && be.Uint32(data) == flags && data[size-1] == 0 && isEthernet(data[size:])
}

// isEthernet reports whether the bytes have the EtherType of IP or of a VLAN where Ethernet has one.
func isEthernet(data []byte) bool {
	if len(data) < 14 {
		return false
	}
	kind := be.Uint16(data[12:])
	return kind == 0x0800 || kind == 0x86dd || kind == 0x8100 || kind == 0x88a8
}

// vxlan reads RFC 7348 5, and the next protocol of VXLAN-GPE.
func vxlan(p *packet) header {
	const hasNextProtocol, nextIPv4, nextIPv6, nextEthernet = 0x04, 1, 2, 3
	h := p.take(8)
	switch {
	case h[0]&hasNextProtocol == 0, h[3] == nextEthernet:
		return ethernetHeader
	case h[3] == nextIPv4, h[3] == nextIPv6:
		return ip
	}
	return p.unread("VXLAN-GPE with next protocol %d", h[3])
}

// geneve reads RFC 8926 3.4.
func geneve(p *packet) header {
	h := p.take(8)
	p.take(4 * int(h[0]&0x3f))
	return p.etherType(h[2:])
}

// gre reads RFC 2784 and RFC 2890, and the ERSPAN headers that may follow.
func gre(p *packet) header {
	const hasChecksum, hasKey, hasSequence, hasAcknowledgement = 0x8000, 0x2000, 0x1000, 0x0080
	const erspan1Or2, erspan3 = 0x88be, 0x22eb
	h := p.take(4)
	flags := be.Uint16(h)
	for _, field := range []uint16{hasChecksum, hasKey, hasSequence, hasAcknowledgement} {
		p.takeIf(flags&field != 0, 4)
	}
	switch be.Uint16(h[2:]) {
	case erspan1Or2:
		p.takeIf(flags&hasSequence != 0, 8) // type I has neither a sequence number nor a header
		return ethernetHeader
	case erspan3:
		return erspanType3
	}
	return p.etherType(h[2:])
}

func erspanType3(p *packet) header {
	const hasSubheader, frameTypeIP = 1, 2
	h := p.take(12)
	p.takeIf(h[11]&hasSubheader != 0, 8)
	if h[10]>>2&0x1f == frameTypeIP {
		return ip
	}
	return ethernetHeader
}

// mpls reads one label (RFC 3032 2.1). Nothing names what follows the last, so its first bytes decide (RFC 4385 2).
func mpls(p *packet) header {
	const bottomOfStack, controlWord = 1, 4
	if p.take(4)[2]&bottomOfStack == 0 {
		return mpls
	}
	switch {
	case isWholeIP(p.data):
		return ip
	case len(p.data) > controlWord && p.data[0]>>4 == 0 && isEthernet(p.data[controlWord:]):
		p.take(controlWord)
		return ethernetHeader
	case isEthernet(p.data):
		return ethernetHeader
	}
	return ip
}

// isWholeIP tells an IP packet from an Ethernet frame whose address starts with 4 or 6.
func isWholeIP(data []byte) bool {
	const ipv6Size = 40
	if len(data) < ipv6Size {
		return false
	}
	return data[0]>>4 == 4 && int(be.Uint16(data[2:])) == len(data) || data[0]>>4 == 6 && int(be.Uint16(data[4:])) == len(data)-ipv6Size
}

// gtpU reads TS 29.281 5.1 and 5.2.
func gtpU(p *packet) header {
	const hasOptions, hasExtension, userData = 0x07, 0x04, 255
	h := p.take(8)
	if h[0]>>5 != 1 || h[1] != userData {
		return p.unread("GTP-U with no user data")
	}
	if h[0]&hasOptions == 0 {
		return ip
	}
	if p.take(4)[3] != 0 && h[0]&hasExtension != 0 {
		return gtpExtension
	}
	return ip
}

func gtpExtension(p *packet) header {
	words := int(p.take(1)[0])
	if words == 0 {
		return p.unread("a damaged GTP-U header")
	}
	rest := p.take(4*words - 1)
	if rest[len(rest)-1] != 0 {
		return gtpExtension
	}
	return ip
}

// l2tp reads RFC 2661 3.1.
func l2tp(p *packet) header {
	const isControl, hasLength, hasSequence, hasOffset, versionBits = 0x8000, 0x4000, 0x0800, 0x0200, 0xf
	flags := be.Uint16(p.take(2))
	if flags&isControl != 0 || flags&versionBits != 2 {
		return p.unread("L2TP that is not data of version 2")
	}
	p.takeIf(flags&hasLength != 0, 2)
	p.take(4)
	p.takeIf(flags&hasSequence != 0, 4)
	if flags&hasOffset != 0 {
		p.take(int(be.Uint16(p.take(2))))
	}
	return ppp
}

// tzsp reads the header with which MikroTik routers send a mirrored frame.
func tzsp(p *packet) header {
	const carriesEthernet, padding, end = 1, 0, 1
	if be.Uint16(p.take(4)[2:]) != carriesEthernet {
		return p.unread("TZSP that is not Ethernet")
	}
	for !p.short {
		switch p.take(1)[0] {
		case padding:
		case end:
			return ethernetHeader
		default:
			p.take(int(p.take(1)[0]))
		}
	}
	return nil
}

// etherIP reads RFC 3378 2.
func etherIP(p *packet) header {
	p.take(2)
	return ethernetHeader
}
