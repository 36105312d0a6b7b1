package capture

// IP protocol numbers.
const (
	ipHopByHop    = 0
	ipInIP        = 4
	ipTCP         = 6
	ipUDP         = 17
	ipIPv6        = 41
	ipRouting     = 43
	ipFragment    = 44
	ipGRE         = 47
	ipAH          = 51
	ipDestination = 60
	ipEtherIP     = 97
	ipSCTP        = 132
	ipMPLS        = 137
	ipEthernet    = 143
)

const encryptedESP = "IPsec ESP, which is encrypted"

var unreadProtocols = map[byte]string{
	1: "ICMP", 2: "IGMP", 50: encryptedESP, 58: "ICMPv6", 89: "OSPF", 112: "VRRP", 115: "L2TPv3, which is not read",
}

func ip(p *packet) header {
	if len(p.data) == 0 {
		p.short = true
		return nil
	}
	switch p.data[0] >> 4 {
	case 4:
		return ipv4Header
	case 6:
		return ipv6Header
	}
	return p.unread("a packet that is neither IPv4 nor IPv6")
}

// ipv4Header reads RFC 791 3.1.
func ipv4Header(p *packet) header {
	const fixed, moreFragments, offsetBits = 20, 0x2000, 0x1fff
	h := p.take(fixed)
	size := 4 * int(h[0]&0xf)
	total := int(be.Uint16(h[2:]))
	if size < fixed || total != 0 && total < size {
		return p.unread("a damaged IPv4 header")
	}
	p.take(size - fixed)
	p.setAddresses(h[12:16], h[16:20])
	whole := true
	if total != 0 { // segmentation offload leaves it at zero
		whole = p.trim(total - size)
	}
	flags := be.Uint16(h[6:])
	if flags&(moreFragments|offsetBits) == 0 {
		return p.protocol(h[9])
	}
	return p.ipFragment(h[9], uint32(be.Uint16(h[4:])), 8*int(flags&offsetBits), flags&moreFragments != 0, whole)
}

// ipv6Header reads RFC 8200 3.
func ipv6Header(p *packet) header {
	h := p.take(40)
	p.setAddresses(h[8:24], h[24:40])
	if length := int(be.Uint16(h[4:])); length != 0 { // as in IPv4
		p.trim(length)
	}
	return p.protocol(h[6])
}

// trim drops the link's padding and checksum after a payload, and reports whether all of the payload is there.
func (p *packet) trim(length int) bool {
	if p.short || length > len(p.data) {
		return false
	}
	p.data = p.data[:length]
	p.truncated = nil
	p.recognised = true
	return true
}

// protocol picks the header that an IP protocol number announces.
func (p *packet) protocol(number byte) header {
	switch number {
	case ipSCTP:
		return sctp
	case ipTCP:
		return tcp
	case ipUDP:
		return udp
	case ipInIP, ipIPv6:
		return ip
	case ipGRE:
		return gre
	case ipMPLS:
		return mpls
	case ipEthernet:
		return ethernetHeader
	case ipEtherIP:
		return etherIP
	case ipHopByHop, ipRouting, ipDestination:
		return ipv6Extension
	case ipFragment:
		return ipv6Fragment
	case ipAH:
		return authenticationHeader
	}
	if name, known := unreadProtocols[number]; known {
		return p.unread("%s", name)
	}
	return p.unread("IP protocol %d", number)
}

func ipv6Extension(p *packet) header {
	h := p.take(8)
	p.take(8 * int(h[1]))
	return p.protocol(h[0])
}

// authenticationHeader reads RFC 4302 2. What follows it is not encrypted.
func authenticationHeader(p *packet) header {
	h := p.take(8)
	p.take(4 * int(h[1]))
	return p.protocol(h[0])
}

// ipv6Fragment reads RFC 8200 4.5.
func ipv6Fragment(p *packet) header {
	h := p.take(8)
	field := be.Uint16(h[2:])
	return p.ipFragment(h[0], be.Uint32(h[4:]), int(field&^7), field&1 != 0, p.truncated == nil)
}
