package capture

import "strings"

// The tags before a PDU that Wireshark has exported.
const (
	tagEnd             = 0
	tagDissector       = 12
	tagHeuristic       = 13
	tagTable           = 14
	tagIPv4Source      = 20
	tagIPv4Destination = 21
	tagIPv6Source      = 22
	tagIPv6Destination = 23
	tagSourcePort      = 25
	tagDestinationPort = 26
	tagTableValue      = 32
)

func exportedPDU(p *packet) header {
	var name string
	var from, to []byte
	var fromPort, toPort, tableValue uint32
	for !p.short {
		h := p.take(4)
		value := p.take(int(be.Uint16(h[2:])))
		var number uint32
		if len(value) == 4 {
			number = be.Uint32(value)
		}
		switch be.Uint16(h) {
		case tagDissector, tagHeuristic, tagTable:
			name = strings.TrimRight(string(value), "\x00")
		case tagIPv4Source, tagIPv6Source:
			from = value
		case tagIPv4Destination, tagIPv6Destination:
			to = value
		case tagSourcePort:
			fromPort = number
		case tagDestinationPort:
			toPort = number
		case tagTableValue:
			tableValue = number
		case tagEnd:
			p.setAddresses(from, to)
			p.setPorts(uint16(fromPort), uint16(toPort))
			next := p.dissector(name, tableValue)
			p.recognised = next != nil
			return next
		}
	}
	return nil
}

// dissector picks the header by the name of Wireshark's dissector, or of its table.
func (p *packet) dissector(name string, tableValue uint32) header {
	switch name {
	case "m3ua", "m2ua", "m2pa", "sua", "mtp3", "sccp", "tcap":
		return message(Protocol(name))
	case "mtp2", "mtp2_with_crc":
		return mtp2
	case "sctp":
		return sctp
	case "ip", "ipv6":
		return ip
	case "eth", "eth_withoutfcs", "eth_withfcs", "eth_maybefcs":
		return ethernetHeader
	case "sctp.ppi":
		if protocol, known := protocols[tableValue]; known {
			return message(protocol)
		}
	}
	return p.unread("an exported PDU of %.32q", name)
}
