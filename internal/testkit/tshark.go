package testkit

import (
	"bytes"
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/internal/capture"
)

// Frame is one M3UA message for tshark to judge.
type Frame struct {
	FromSCP bool
	M3UA    []byte
}

// Dissection holds the fields that tshark found in one frame, each with its values in order of appearance.
type Dissection map[string][]string

// Faults lists tshark's complaints about the frame.
func (d Dissection) Faults() []string {
	return append(d["_ws.malformed"], d["_ws.expert.message"]...)
}

// Tshark dissects frames as one capture, so that later frames are read in the context of earlier ones.
func Tshark(tb testing.TB, frames []Frame, args ...string) []Dissection {
	tb.Helper()
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	for i := 0; err == nil && i < len(frames); i++ {
		err = w.Write(time.UnixMilli(int64(i)), frames[i].FromSCP, frames[i].M3UA)
	}
	path := filepath.Join(tb.TempDir(), "frames.pcap")
	if err == nil {
		err = os.WriteFile(path, file.Bytes(), 0o600)
	}
	if err != nil {
		tb.Fatal(err)
	}
	dissections := TsharkFile(tb, path, args...)
	if len(dissections) != len(frames) {
		tb.Fatalf("tshark read %d of %d frames", len(dissections), len(frames))
	}
	return dissections
}

// TsharkFile dissects a capture file. Octet strings come back as plain hex.
func TsharkFile(tb testing.TB, path string, args ...string) []Dissection {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), Program(tb, "tshark"), append([]string{"-n", "-r", path, "-T", "pdml"}, args...)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("tshark: %v: %s", err, &stderr)
	}
	var root pdmlNode
	if err := xml.Unmarshal(out, &root); err != nil {
		tb.Fatalf("tshark's output: %v", err)
	}
	dissections := make([]Dissection, len(root.Children))
	for i, packet := range root.Children {
		dissections[i] = Dissection{}
		packet.collect(dissections[i])
	}
	return dissections
}

type pdmlNode struct {
	Name     string     `xml:"name,attr"`
	Show     string     `xml:"show,attr"`
	Value    string     `xml:"value,attr"`
	Children []pdmlNode `xml:",any"`
}

func (n pdmlNode) collect(into Dissection) {
	if n.Name != "" {
		shown := n.Show
		if strings.ReplaceAll(shown, ":", "") == n.Value {
			shown = n.Value
		}
		into[n.Name] = append(into[n.Name], shown)
	}
	for _, child := range n.Children {
		child.collect(into)
	}
}
