package decode

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/capture"
	"scpnode/stack/tcap"
)

const (
	// An End of 19 bytes, whose text column has letters that are hex digits.
	release = "64114901416c0ca10a02010102011604028090"
	aspUp   = "01000301000000100011000800000005"
)

// each writes every byte of a message in a format.
func each[T int8 | uint8](tb testing.TB, message, format, separator string) string {
	var all []string
	for _, b := range unhex(tb, message) {
		all = append(all, fmt.Sprintf(format, T(b)))
	}
	return strings.Join(all, separator)
}

func readAs(o Options, text string) string {
	messages, err := o.readPasted(strings.NewReader(text))
	if err != nil {
		return err.Error()
	}
	var all []string
	for _, m := range messages {
		all = append(all, hex.EncodeToString(m))
	}
	return strings.Join(all, " ")
}

const wiresharkDump = "0000   64 11 49 01 41 6c 0c a1 0a 02 01 01 02 01 16 04   d.I.Al..........\n" +
	"0010   02 80 90                                          ...\n"

func pastedForms(tb testing.TB) map[string]string {
	array := each[uint8](tb, release, "0x%02x", ", ")
	escaped := each[uint8](tb, release, `\x%02x`, "")
	return map[string]string{
		"Wireshark":          wiresharkDump,
		"quoted in a mail":   "> " + strings.ReplaceAll(wiresharkDump, "\n", "\r\n> "),
		"spaces collapsed":   strings.Join(strings.Fields(wiresharkDump[:71]), " ") + "\n0010 02 80 90 ...",
		"from the middle":    "0040  64 11 49 01 41 6c 0c a1  0a 02 01 01 02 01 16 04\n0050  02 80 90",
		"decimal offsets":    "000: 64 11 49 01 41 6c 0c a1 0a 02\n010: 01 01 02 01 16 04 02 80 90",
		"a dash at the half": "0000:  64 11 49 01 41 6C 0C A1-0A 02 01 01 02 01 16 04  d.I.Al..........\n0010:  02 80 90",
		"a ruler":            "       00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\n" + wiresharkDump,
		"tshark":             "Frame (19 bytes):\n" + wiresharkDump + "Reassembled SCCP (2 bytes):\n0000  64 11   d.\n",
		"xxd":                "00000000: 6411 4901 416c 0ca1 0a02 0101 0201 1604  d.I.Al..........\n00000010: 0280 90        ...",
		"tcpdump":            "12:00:00.1 IP a > b: sctp\n\t0x0000:  6411 4901 416c 0ca1 0a02 0101 0201 1604\n\t0x0010:  0280 90",
		"hexdump -C":         hex.Dump(unhex(tb, release)) + "00000013\n",
		"hexdump":            "0000000 1164 0149 6c41 a10c 020a 0101 0102 0416\n0000010 8002 0090\n0000013\n",
		"od -tx1":            "0000000 64 11 49 01 41 6c 0c a1 0a 02 01 01 02 01 16 04\n0000020 02 80 90\n0000023\n",
		"Netty": "         |  0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f |\n+--------+---+\n" +
			"|00000000| 64 11 49 01 41 6c 0c a1 0a 02 01 01 02 01 16 04 |d.I.Al..........|\n|00000010| 02 80 90       |...   |",
		"C":              "/* Frame (19 bytes) */\nstatic const unsigned char pkt1[19] = {\n" + array + " /* d.{ */\n};",
		"Go":             "data := []byte{" + array + "} // End",
		"Python list":    "bytes([" + array + "])",
		"Java in signed": "[" + each[int8](tb, release, "%d", ", ") + "]",
		"Java, mixed":    "new byte[] { 0x64, 17, 73, 1, 65, 108, 12, (byte) 0xa1, 10, 2, 1, 1, 2, 1, 22, 4, 2, -0x80, -112 };",
		"Go's %d":        fmt.Sprintf("%d", unhex(tb, release)),
		"Erlang":         "<<" + each[uint8](tb, release, "%d", ",") + ">>",
		"padded decimal": each[uint8](tb, release, "%03d", " "),
		"unpadded hex":   each[uint8](tb, release, "%x", " "),
		"suffixed":       each[uint8](tb, release, "%02Xh", " "),
		"escaped":        escaped,
		"C strings":      `"` + escaped[:40] + "\" \\\n\"" + escaped[40:] + `"`,
		"Python bytes":   `b'd\x11I\x01Al\x0c\xa1\n\x02\x01\x01\x02\x01\x16\x04\x02\x80\x90'`,
		"fromhex":        `bytes.fromhex("` + release + `")`,
		"ASN.1":          "'" + strings.ToUpper(release) + "'H",
		"a log line":     "2026-01-02 12:00:01 DEBUG sent data: " + release,
		"JSON":           `{"hex": "` + release + `"}`,
		"Markdown":       "```text\n" + release + "\n```\n",
		"a byte a line":  each[uint8](tb, release, "%02x", "\n"),
		"wrapped":        release[:7] + "\n" + release[7:],
		"base64":         base64.StdEncoding.EncodeToString(unhex(tb, release)),
		"plain bytes":    string(unhex(tb, release)),
	}
}

func TestPastedForms(t *testing.T) {
	for name, text := range pastedForms(t) {
		if got := readAs(Options{}, text); got != release {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestPastedDoubts(t *testing.T) {
	const either = "the text could be hex (give --base 16), or decimal (give --base 10)"
	const twoWays = "1 0 3 1 0 0 0 8 1" // too long for its header in either base
	for _, c := range []struct {
		base       int
		text, want string
	}{
		{0, each[uint8](t, aspUp, "%d", ", "), aspUp},
		{0, each[uint8](t, aspUp, "%x", ", "), aspUp},
		{0, twoWays + "0", either},
		{0, aspUp + strings.Repeat(" /* #\n", 50_000), `line 1: '/' is not a hex digit`},
		{10, twoWays + "0", "01000301000000080a"},
		{16, twoWays + "0", "010003010000000810"},
		{10, "1 0 ff", "the numbers are not all decimal bytes, from -128 to 255"},
		{0, "9 0 3 5 7 2 66 8 2 66 8 1 17", "09000305070242080242080111"}, // in hex it is no SCCP
		{0, "64 11 49", "641149"},                                         // damaged, and shown as such
		{0, each[uint8](t, release, "%02x", " ")[:55], "there are 37 hex digits, and each byte needs two"},
		{0, release + "\n" + aspUp + "\n" + release[:20] + "\n" + aspUp, release + " " + aspUp + " " + release[:20] + " " + aspUp},
		{0, wiresharkDump + "\n" + wiresharkDump, release + " " + release},
		{0, "0000  01 02\n*\n0006  03", "01020102010203"},
		{0, "0000  61 62 ab", "6162ab"},
		{0, "0000  61 62  ab", "6162"},
		{0, "0000  01 02\n*\nffffff  03", "line 3: the offset ffffff is over the limit of 65536 bytes"},
		{0, strings.Replace(wiresharkDump, "0010", "0030", 1), "line 2: the offset 0030 does not follow from the 16 bytes before it"},
		{0, wiresharkDump + aspUp, "line 3: these bytes have no offset, and those before them have"},
		{0, "0000  64 11 4g 01", `line 1: "4g 01" is neither hex nor the text column`},
		{0, "0000000 1234 5678", "the text could be bytes in order, or little-endian words; dump it with hexdump -C"},
		{0, `"\x64\xzz"`, `line 1: "\\xzz" is not a byte of a string`},
		{0, "\x00\x07\x07", "the input is binary, and not pcap, pcapng, snoop or one message; if Wireshark reads it, convert it with editcap -F pcapng"},
	} {
		if got := readAs(Options{base: c.base}, c.text); got != c.want {
			t.Errorf("%q in base %d:\ngot  %s\nwant %s", c.text, c.base, got, c.want)
		}
	}
}

const (
	releaseInSCCP = "0900030507024292024292 13" + release
	releaseInM3UA = "01000101 00000038 0210002f 00000064 000000c8 03020000" + releaseInSCCP + "00"
	releaseInSCTP = "0b590b59 00000001 00000000 00030048 00000001 00000000 00000003" + releaseInM3UA
	releaseInIP   = "45000068 00000000 40840000 c0000201 c0000202" + releaseInSCTP

	// A CLDT from a global title to a point code.
	suaUnitdata = "01000701 00000060 01150008 00000081" +
		"01020020 00010005 8001000f 00000004 05000104 21430500 80030008 00000092" +
		"01030018 00020003 80020008 000000c8 80030008 00000092 010b0017" + release + "00"
)

func TestEachLayerIsToldFromTheOthers(t *testing.T) {
	for want, text := range map[Layer]string{
		ethernet:  "010203040506 0a0b0c0d0e0f 0800" + releaseInIP,
		cooked:    "0000 0001 0006 0200000000010000 0800" + releaseInIP,
		cooked2:   "0800 0000 00000001 0001 00 06 0200000000010000" + releaseInIP,
		ip:        releaseInIP,
		m2pa:      "01000b01 00000035 00000001 00000002 00 83c8001900" + releaseInSCCP,
		exported:  "000c0004 6d337561 00000000" + releaseInM3UA,
		sua:       suaUnitdata,
		mtp2:      "818324 83c8001900" + releaseInSCCP,
		mtp3:      "a3c8001900" + releaseInSCCP,
		component: release[10:],
	} {
		if got, err := (Options{}).layerOf(unhex(t, text)); got != want {
			t.Errorf("%s is taken for %q: %v", want, got, err)
		}
		in, err := Open(strings.NewReader(text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if m, _ := in.Lone(); m.Err != nil || !slices.Equal(values(m, "operation"), []string{"releaseCall"}) {
			t.Errorf("%s gives %v, and %v", want, m, m.Err)
		}
	}
}

func TestSUA(t *testing.T) {
	m := One(sua, unhex(t, suaUnitdata), 0)
	got := strings.Join(values(m, "sua.type protocolClass returnOnError routeOn pointCode ssn digits natureOfAddress dtid"), " ")
	if want := "CLDT 1 true ssn 200 146 gt 146 12345 4 41"; got != want || m.Err != nil {
		t.Errorf("got %q and %v, want %q", got, m.Err, want)
	}
	m = One(sua, unhex(t, strings.Replace(suaUnitdata, "05000104", "09000104", 1)), 0)
	if want := "sua: the source address: its global title is cut short"; fmt.Sprint(m.Err) != want {
		t.Errorf("got %v, want %s", m.Err, want)
	}
}

func TestSUAAgainstTshark(t *testing.T) {
	const exportedSUA = "000c0004 73756100 00000000"
	segment := strings.Replace(suaUnitdata, "00000060", "00000070 01010008 0000000e 01170008 82000109", 1)
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	frame := unhex(t, exportedSUA+segment)
	path := filepath.Join(t.TempDir(), "sua.pcap")
	err := errors.Join(
		w.WriteFileHeader(1<<16, 252), w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
	if err = errors.Join(err, os.WriteFile(path, file.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	matches := []match{
		{"sua.protocol_class_class", "protocolClass", nil}, {"sua.ss7_hop_counter_counter", "hopCounter", nil},
		{"sua.source.global_title_digits", "callingPartyAddress.globalTitle.digits", nil},
		{"sua.source.global_title_nature_of_address", "natureOfAddress", nil}, {"sua.source.global_title_numbering_plan", "numberingPlan", nil},
		{"sua.destination.point_code", "calledPartyAddress.pointCode", nil}, {"sua.destination.ssn", "calledPartyAddress.ssn", nil},
		{"sua.segmentation_number_of_remaining_segments", "remaining", nil}, {"sua.segmentation_reference", "localReference", nil},
	}
	if n := compareWithTshark(t, "CLDT", testkit.TsharkFile(t, path)[0], matches, slices.Collect(messagesOf(t, &file))...); n != len(matches) {
		t.Errorf("%d values were compared", n)
	}
}

func TestBareParameters(t *testing.T) {
	for _, c := range []struct{ layer, operation, hex, want string }{
		{"", "ReleaseCallArg", "04028090", "releaseCall <nil>"},
		{"argument", "22", "04028090", "releaseCall <nil>"},
		{"result", "prompt-and-collect-user-information", "80020021", "promptAndCollectUserInformation 12 <nil>"},
		{"", "initialDP", "04028090", "the bytes are no argument of initialDP in any variant; --variant shows the cause"},
		{"", "initialDP", "3005800101", "the argument is not one whole BER element of at most 4096 bytes"},
	} {
		var o Options
		if o.SetLayer(c.layer) != nil || o.SetOperation(c.operation) != nil {
			t.Fatalf("%+v is refused", c)
		}
		in, err := Open(strings.NewReader(c.hex), o)
		if err != nil {
			t.Fatal(err)
		}
		m, _ := in.Lone()
		if got := strings.Join(append(values(m, "operation digits"), fmt.Sprint(m.Err)), " "); got != c.want {
			t.Errorf("%+v gives %q", c, got)
		}
		if m.Err == nil && m.Transaction.Type != tcap.Begin {
			t.Errorf("%+v cannot be replayed", c)
		}
	}
}

func TestReasonsForSkippingAreBounded(t *testing.T) {
	var in Input
	for n := range 100 {
		in.skip(capture.Message{Place: capture.Place{Frame: n}, Skipped: fmt.Sprint("EtherType ", n)})
	}
	if got := in.Skipped(); len(got) != maxReasons+1 || got[0] != (Skipped{"other traffic", 100 - maxReasons, maxReasons}) {
		t.Errorf("got %v", got)
	}
}

func FuzzPasted(f *testing.F) {
	for _, text := range pastedForms(f) {
		f.Add(text, uint8(0))
	}
	f.Add(releaseInIP, uint8(4))
	f.Fuzz(func(t *testing.T, text string, layer uint8) {
		var o Options
		if layer > 0 {
			o.start = layers[int(layer-1)%len(layers)]
		}
		if o.start == argument || o.start == result {
			_ = o.SetOperation("initialDP")
		}
		if in, err := Open(strings.NewReader(text), o); err == nil {
			for m := range in.Messages() {
				checkShown(t, m)
			}
		}
	})
}
