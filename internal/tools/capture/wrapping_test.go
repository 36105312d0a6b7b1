package capture

import (
	"bytes"
	"encoding/hex"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
)

// One TCAP End, in each of the layers that may carry it.
var (
	tcapEnd  = unhex("6411 490107 6c0c a10a 020101 020116 04028090")
	sccpUnit = on("09 00 03 05 07 024292 024292 13", tcapEnd)
	mtp3Unit = on("83 c8001900", sccpUnit)
	m3uaData = on("01000101 00000038 0210002f 00000064 000000c8 03020000", sccpUnit, unhex("00"))
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// on puts a header in hex before a payload.
func on(header string, payload ...[]byte) []byte {
	return append(unhex(header), slices.Concat(payload...)...)
}

func eth(etherType string, payload []byte) []byte {
	return append([]byte(macs), on(etherType, payload)...)
}

func overIP(protocol layers.IPProtocol, payload []byte) []byte {
	return eth("0800", ipv4(protocol, payload))
}

func overUDP(port int, payload []byte) []byte {
	return overIP(ipUDP, slices.Concat(u16(50000+port%1000), u16(port), u16(8+len(payload)), u16(0), payload))
}

func fragmentV4(protocol layers.IPProtocol, payload []byte, from, to int) []byte {
	packet := ipv4(protocol, payload[from:to])
	copy(packet[6:], u16(from/8))
	if to < len(payload) {
		packet[6] |= 0x20
	}
	return eth("0800", packet)
}

func fragmentV6(payload []byte, from, to int) []byte {
	field := from
	if to < len(payload) {
		field++
	}
	return eth("86dd", ipv6(ipFragment, slices.Concat([]byte{ipSCTP, 0}, u16(field), u32(9), payload[from:to])))
}

// wrapping is one way to carry a message, which the last frame completes.
type wrapping struct {
	name   string
	link   Link
	want   []byte
	frames [][]byte
}

func wrappings() []wrapping {
	packet := sctpPacket(1, m3uaData)
	v4 := ipv4(ipSCTP, packet)
	v6 := ipv6(ipSCTP, packet)
	inner := eth("0800", v4)
	inVXLAN := overUDP(4789, on("08000000 00002a00", inner))
	datagram := inVXLAN[14+20:]
	longUnit := append(slices.Clone(mtp3Unit), make([]byte, 40)...)
	frames := func(all ...[]byte) [][]byte { return all }
	all := []wrapping{
		{"Linux cooked with a VLAN", LinuxCooked, m3uaData, frames(on("0000 0001 0006 0200000000010000 8100 0007 0800", v4))},
		{"Linux cooked 2", LinuxCooked2, m3uaData, frames(on("86dd 0000 00000001 0001 00 06 0200000000010000", v6))},
		{"BSD loopback", linkNull, m3uaData, frames(on("1e000000", v6))},
		{"OpenBSD loopback", linkLoop, m3uaData, frames(on("00000002", v4))},
		{"raw IP", RawIP, m3uaData, frames(v4)},
		{"raw IP of BSD", linkRawBSD, m3uaData, frames(v4)},
		{"PPP", linkPPP, m3uaData, frames(on("ff03 0021", v4))},
		{"Cisco HDLC", linkCiscoHDLC, m3uaData, frames(on("0f00 0800", v4))},
		{"Solaris ipnet", linkIPNet, m3uaData, frames(on("01 02 0000 00000068 00000001 00000001 00000000 00000000", v4))},
		{"NFLOG", linkNFLog, m3uaData, frames(on("02000001 0500 0a00 00000000", []byte{byte(4 + len(v4)), 0, 9, 0}, v4))},
		{"SCTP", SCTP, m3uaData, frames(packet)},
		{"MTP2", MTP2, mtp3Unit, frames(on("818324", mtp3Unit))},
		{"MTP2 with check bits", MTP2, mtp3Unit, frames(on("818324", mtp3Unit, unhex("1234")))},
		{"MTP2 that is long", MTP2, longUnit, frames(on("81833f", longUnit))},
		{"MTP2 with a pseudo-header", linkMTP2Pseudo, mtp3Unit, frames(on("01000001 818324", mtp3Unit))},
		{"MTP2 of annex A", linkMTP2Pseudo, mtp3Unit, frames(on("01010001 0180 3f80 2400", mtp3Unit))},
		{"MTP3", linkMTP3, mtp3Unit, frames(mtp3Unit)},
		{"SCCP", linkSCCP, sccpUnit, frames(sccpUnit)},
		{"exported M3UA", ExportedPDU, m3uaData, frames(on("000c0008 6d33756100000000 00140004 c0000201 00150004 c0000202 00000000", m3uaData))},
		{"exported SCCP", ExportedPDU, sccpUnit, frames(on("000c0004 73636370 00000000", sccpUnit))},
		{"exported TCAP", ExportedPDU, tcapEnd, frames(on("000c0004 74636170 00000000", tcapEnd))},
		{"exported IP", ExportedPDU, m3uaData, frames(on("000c0004 69700000 00000000", v4))},
		{"exported by table", ExportedPDU, m3uaData, frames(on("000e0008 736374702e707069 00200004 00000003 00000000", m3uaData))},
		{"IPv4 fragments", Ethernet, m3uaData, frames(fragmentV4(ipSCTP, packet, 48, 84), fragmentV4(ipSCTP, packet, 0, 24), fragmentV4(ipSCTP, packet, 24, 48))},
		{"IPv6 fragments", Ethernet, m3uaData, frames(fragmentV6(packet, 0, 40), fragmentV6(packet, 40, 84))},
		{"fragments of a tunnel", Ethernet, m3uaData, frames(fragmentV4(ipUDP, datagram, 0, 64), fragmentV4(ipUDP, datagram, 64, len(datagram)))},
		{"fragments in a tunnel", Ethernet, m3uaData, frames(
			overIP(ipGRE, on("00006558", fragmentV4(ipSCTP, packet, 0, 24))), overIP(ipGRE, on("00006558", fragmentV4(ipSCTP, packet, 24, 84))))},
	}
	overEthernet := map[string][]byte{
		"a frame check sequence": append(slices.Clone(inner), 1, 2, 3, 4),
		"QinQ":                   eth("9100 0007 8100 0008 0800", v4),
		"VN-Tag":                 eth("8926 00010002 0800", v4),
		"E-Tag":                  eth("893f 000000010000 0800", v4),
		"backbone bridging":      eth("88e7 00000001", inner),
		"SNAP":                   eth("0070 aaaa03 000000 0800", v4),
		"PPPoE":                  eth("8864 1100 0001 006a 0021", v4),
		"MPLS":                   eth("8847 00010040 00020140", v4),
		"an MPLS pseudowire":     eth("8847 00020140 00000000 001b21000001 001b21000002 0800", v4),
		"MPLS in UDP":            overUDP(6635, on("00020140", v6)),
		"MPLS in GRE":            overIP(ipGRE, on("00008847 00020140", v4)),
		"IP in IP":               overIP(ipInIP, v4),
		"IPv6 in IP":             overIP(ipIPv6, v6),
		"IPv6 options":           eth("86dd", ipv6(ipHopByHop, on("3c00 010400000000 8400 010400000000", packet))),
		"AH":                     overIP(ipAH, on("8404 0000 00000001 00000001 000000000000000000000000", packet)),
		"EtherIP":                overIP(ipEtherIP, on("3000", inner)),
		"GRE":                    overIP(ipGRE, on("b0000800 00000000 0000002a 00000001", v4)),
		"GRE in UDP":             overUDP(4754, on("00000800", v4)),
		"NVGRE":                  overIP(ipGRE, on("20006558 00002a00", inner)),
		"ERSPAN I":               overIP(ipGRE, on("000088be", inner)),
		"ERSPAN II":              overIP(ipGRE, on("100088be 00000001 10010001 00000000", inner)),
		"ERSPAN III":             overIP(ipGRE, on("100022eb 00000001 20010001 00000000 00000001 0c00000000000000", inner)),
		"VXLAN":                  inVXLAN,
		"VXLAN of Linux":         overUDP(8472, on("08000000 00002a00", inner)),
		"VXLAN on another port":  overUDP(10800, on("08000000 00002a00", inner)),
		"VXLAN-GPE":              overUDP(4790, on("0c000001 00002a00", v4)),
		"VXLAN in VXLAN":         overUDP(4789, on("08000000 00000100", inVXLAN)),
		"Geneve":                 overUDP(6081, on("02006558 00002a00 01080101 00000000", inner)),
		"GTP-U":                  overUDP(2152, on("30ff0068 00000001", v4)),
		"GTP-U with extensions":  overUDP(2152, on("34ff0070 00000001 00000085 01100100", v4)),
		"L2TP":                   overUDP(1701, on("0002 0001 0001 ff030021", v4)),
		"TZSP":                   overUDP(37008, on("01000001 00 0a01ff 01", inner)),
		"SCTP in UDP":            overUDP(9899, packet),
		"SCTP in UDP elsewhere":  overUDP(10800, packet),
	}
	for _, name := range slices.Sorted(maps.Keys(overEthernet)) {
		all = append(all, wrapping{name, Ethernet, m3uaData, frames(overEthernet[name])})
	}
	return all
}

func TestLinkTypesAndTunnels(t *testing.T) {
	for _, c := range wrappings() {
		got := slices.Collect(Read(bytes.NewReader(pcapOf(t, layers.LinkType(c.link), 1<<16, c.frames...))))
		if len(got) != 1 || !bytes.Equal(got[0].Data, c.want) || got[0].Frame != len(c.frames) {
			t.Errorf("%s: got %+v", c.name, got)
		}
	}
}

// WriteWrappings writes every wrapping into one capture, for the test that needs package testkit. It returns the
// wrappings' names by the frames that complete them.
func WriteWrappings(t *testing.T) (path string, names map[int]string) {
	var links []layers.LinkType
	var frames [][]byte
	names = map[int]string{}
	for _, c := range wrappings() {
		links = append(links, slices.Repeat([]layers.LinkType{layers.LinkType(c.link)}, len(c.frames))...)
		frames = append(frames, c.frames...)
		names[len(frames)] = c.name
	}
	path = filepath.Join(t.TempDir(), "wrappings.pcapng")
	check(t, os.WriteFile(path, pcapngOf(t, links, frames...), 0o600))
	return path, names
}

func TestEveryFrameIsAccountedFor(t *testing.T) {
	for _, c := range wrappings() {
		last := c.frames[len(c.frames)-1]
		for cut := range len(last) {
			r := NewDissector()
			if len(r.Frame(1, c.link, last[:cut]))+len(r.Flush()) == 0 {
				t.Errorf("%s, cut to %d bytes, is neither read nor reported", c.name, cut)
			}
		}
	}
}

func TestSkippedFramesHaveAReason(t *testing.T) {
	deep := ipv4(ipSCTP, sctpPacket(1, m3uaData))
	for range maxHeaders {
		deep = ipv4(ipInIP, deep)
	}
	wantRead(t, "Ethernet",
		ethernet(t, eth("0806", nil), eth("1234", nil), overIP(50, nil), overIP(200, nil), overUDP(53, nil), overUDP(4789, nil), eth("0800", deep)),
		"1 skipped: ARP", "2 skipped: EtherType 0x1234", "3 skipped: IPsec ESP, which is encrypted", "4 skipped: IP protocol 200",
		"5 skipped: UDP that is no known tunnel", "6 skipped: headers that are cut short", "7 skipped: more than 32 nested headers")
	wantRead(t, "MTP2", pcapOf(t, layers.LinkTypeMTP2, 99, unhex("818300"), unhex("81830102"), unhex("81830902")),
		"1 skipped: MTP2 fill-in or link status", "2 skipped: MTP2 fill-in or link status",
		"3 the length indicator of an MTP2 signal unit does not fit its 4 bytes")
	wantRead(t, "mixed link types", pcapngOf(t, []layers.LinkType{300, layers.LinkTypeMTP3}, mtp3Unit, []byte("ping")),
		"1 skipped: link type 300, which is not read", "2 mtp3 ping")
	wantRead(t, "exported", pcapOf(t, layers.LinkType(ExportedPDU), 99, unhex("000c0004 73697000 00000000")), `1 skipped: an exported PDU of "sip"`)
}

func TestCheckBitsOfALongSignalUnit(t *testing.T) {
	if !hasCheckBits([]byte("123456789\x6e\x90")) || hasCheckBits([]byte("123456789\x90\x6e")) { // the check value of CRC-16/X-25
		t.Error("the CRC is not that of Q.703")
	}
}

func TestIPFragments(t *testing.T) {
	ping := sctpPacket(1, beat("ping"))
	pong := sctpPacket(2, beat("pong"))
	head := func(packet []byte) []byte { return fragmentV4(ipSCTP, packet, 0, 24) }
	tail := func(packet []byte) []byte { return fragmentV4(ipSCTP, packet, 24, len(packet)) }
	const lost = " the capture lacks the other IP fragments of this SCTP packet"
	wantRead(t, "captured twice", ethernet(t, head(ping), head(ping), tail(ping), tail(ping)), "3 m3ua ping", "4 skipped: a repeated IP fragment")
	wantRead(t, "an ID used again", ethernet(t, head(ping), tail(ping), head(pong), tail(pong)), "2 m3ua ping", "4 m3ua pong")
	wantRead(t, "overlapping", ethernet(t, head(ping), fragmentV4(ipSCTP, ping, 16, len(ping))), "2 m3ua ping")
	wantRead(t, "one lost", ethernet(t, head(ping), head(pong), tail(pong)), "1"+lost, "3 m3ua pong")
	wantRead(t, "other traffic", ethernet(t, fragmentV4(ipUDP, ping, 0, 24), fragmentV4(1, ping, 0, 24)),
		"2 skipped: ICMP", "1 skipped: an IP fragment whose other fragments are missing")
	wantRead(t, "snapped", pcapOf(t, layers.LinkTypeEthernet, 50, head(ping)), "1 only 50 of its 58 bytes were captured; raise the snapshot length")

	r := NewDissector()
	for id := range 2 * maxDatagrams {
		frame := head(ping)
		copy(frame[14+4:], u16(id))
		r.Frame(id, Ethernet, frame)
	}
	if len(r.datagrams) > maxDatagrams {
		t.Errorf("%d datagrams wait", len(r.datagrams))
	}
}

func FuzzFrame(f *testing.F) {
	for _, c := range wrappings() {
		f.Add(uint16(c.link), c.frames[0], c.frames[len(c.frames)-1])
	}
	f.Fuzz(func(_ *testing.T, link uint16, first, second []byte) {
		r := NewDissector()
		r.Frame(1, Link(link), first)
		r.Frame(2, Link(link), second)
		r.Flush()
	})
}
