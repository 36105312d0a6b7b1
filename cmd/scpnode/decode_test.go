package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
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
	if got = decodeStdin(t, cut[:24]); got.stderr != "scpnode: the capture holds no M3UA, M2UA or M2PA\n" {
		t.Errorf("a capture with no frames gives %+v", got)
	}
}

func TestDecodeRefusals(t *testing.T) {
	for args, want := range map[string]string{
		"missing.pcap":      "neither hex (line 1: 'm' is not a hex digit) nor a file (no such file or directory)",
		"64 1":              "give hex or one file: there are 3 hex digits",
		"ff":                "no M3UA, SCCP or TCAP message starts with ff",
		"--layer map 64":    `unknown layer "map"`,
		"--variant cap5 64": `unknown variant "cap5"`,
		"-":                 "the input is not pcap, pcapng or hex: there are no hex digits",
	} {
		if got := scpnode(t, strings.Fields("decode "+args)...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v", args, got)
		}
	}
}
