package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/tools/capture"
)

const releaseInTCAP = "64 11 49 01 07 6c 0c a1 0a 02 01 01 02 01 16 04 02 80 90"

func decodeStdin(t *testing.T, input []byte, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), append([]string{"decode"}, args...), bytes.NewReader(input), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

func TestDecodeTakesHexHoweverItComes(t *testing.T) {
	want := scpnode(t, "decode", "--layer", "tcap", "--json", strings.ReplaceAll(releaseInTCAP, " ", ""))
	if want.status != 0 || !json.Valid([]byte(want.stdout)) || !strings.Contains(want.stdout, `"operation": "releaseCall"`) {
		t.Fatalf("got %+v", want)
	}
	file := filepath.Join(t.TempDir(), "message.txt")
	if err := os.WriteFile(file, []byte(strings.ReplaceAll(releaseInTCAP, " ", "\r\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, got := range map[string]outcome{
		"arguments": scpnode(t, append([]string{"decode", "--json"}, strings.Fields(releaseInTCAP)...)...),
		"stdin":     decodeStdin(t, []byte(strings.ToUpper(releaseInTCAP)), "--json", "--layer", "TCAP"),
		"a file":    scpnode(t, "decode", "--json", file),
	} {
		if got != want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestDecodeShowsATruncatedCaptureBeforeItFails(t *testing.T) {
	var file bytes.Buffer
	w, _ := capture.NewWriter(&file)
	for _, text := range []string{"0100030100000008", "0100030100000020", "0100030400000008", "0100030400000008"} {
		message, _ := hex.DecodeString(text)
		if err := w.Write(time.Unix(0, 0), false, message); err != nil {
			t.Fatal(err)
		}
	}
	cut := file.Bytes()[:file.Len()-1]
	got := decodeStdin(t, cut)
	if got.status != 1 || !strings.Contains(got.stdout, "type: ASP Up Ack") || !strings.Contains(got.stderr, "2 faults; the first is in frame 2: m3ua: ") ||
		!strings.HasSuffix(got.stderr, "frame 4: the capture is cut short in this frame\n") {
		t.Errorf("got %+v", got)
	}
	var messages []struct {
		Frame int
		Error string
	}
	got = decodeStdin(t, cut, "--json", "-")
	if err := json.Unmarshal([]byte(got.stdout), &messages); err != nil || len(messages) != 4 || messages[2].Error != "" || messages[3].Error == "" {
		t.Errorf("got %+v: %v", got, err)
	}
	if got = decodeStdin(t, cut[:24]); got.stderr != "scpnode: the capture holds no SS7 or SIGTRAN message\n" {
		t.Errorf("a capture with no frames gives %+v", got)
	}
}

func TestDecodeRefusals(t *testing.T) {
	for args, want := range map[string]string{
		"missing.pcap":           "neither hex (line 1: 'm' is not a hex digit) nor a file (no such file or directory)",
		"6a 01 1":                "give hex or one file: there are 5 hex digits",
		"64 1":                   "could be hex (give --base 16), or decimal (give --base 10)",
		"04 02 80 90":            "name its operation",
		"--layer result 0500":    "a bare result needs --operation",
		"--operation dance 0500": `unknown operation "dance"`,
		"ff":                     "no M3UA, SCCP or TCAP message starts with ff",
		"--layer map 64":         `unknown layer "map"`,
		"--variant cap5 64":      `unknown variant "cap5"`,
		"-":                      "there are no hex digits",
	} {
		if got := scpnode(t, strings.Fields("decode "+args)...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v", args, got)
		}
	}
}

// Each sample starts with an InitialDP from 447700900123 to 447700900500. The value is its flags.
var decodeSamples = map[string]string{
	"reference-good.pcap": "", "half-vxlan.pcap": "", "exported-m3ua.pcapng": "", "mtp2.pcap": "", "mtp3.pcap": "",
	"ip-fragments.pcap": "", "base.pcap.zst": "", "snoop.cap": "", "sua.pcap": "",
	"wireshark-offsets.txt": "", "java-array.txt": "", "whole-frame.txt": "", "mtp3.txt": "", "good-sccp-for-replay.txt": "",
	"component.txt": "", "argument.txt": "--operation initialDP",
}

func sampleArgs(name string) []string {
	return append(strings.Fields(decodeSamples[name]), filepath.Join("testdata", "decode", name))
}

func callsInSample(name string) int {
	if name == "half-vxlan.pcap" {
		return 2
	}
	return 1
}

func TestDecodeReadsEachSample(t *testing.T) {
	for name := range decodeSamples {
		got := scpnode(t, append([]string{"decode", "--json"}, sampleArgs(name)...)...)
		calls := strings.Count(got.stdout, `"447700900500"`)
		if got.status != 0 || got.stderr != "" || !strings.Contains(got.stdout, `"447700900123"`) || calls != callsInSample(name) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if got := scpnode(t, "decode", "testdata/decode/decimal-asp-up.txt"); got.stdout != "m3ua\n  type: ASP Up\n  aspIdentifier: 5\n" {
		t.Errorf("an ASP Up in decimal gives %+v", got)
	}
}

func TestDecodeCountsSkippedFrames(t *testing.T) {
	file, err := os.ReadFile("testdata/decode/reference-good.pcap")
	if err != nil {
		t.Fatal(err)
	}
	const fileHeader, etherType = 24, 16 + 12
	arp := bytes.Clone(file[fileHeader:])
	arp[etherType+1] = 0x06
	got := decodeStdin(t, slices.Concat(file, arp, arp), "--json")
	if got.status != 0 || !json.Valid([]byte(got.stdout)) || got.stderr != "Frames skipped:\n       2  ARP (the first is frame 2)\n" {
		t.Errorf("got %+v", got)
	}
}
