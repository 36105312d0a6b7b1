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

	"scpnode/internal/tools/capture"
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

// Field is one value that tshark found. Octet strings are in plain hex.
type Field struct{ Name, Value string }

// Tshark dissects frames as one capture, so that later frames are read in the context of earlier ones.
func Tshark(tb testing.TB, frames []Frame, args ...string) []Dissection {
	tb.Helper()
	return byName(TsharkFields(tb, frames, args...))
}

// TsharkFile dissects a capture file.
func TsharkFile(tb testing.TB, path string, args ...string) []Dissection {
	tb.Helper()
	return byName(dissect(tb, path, args))
}

// TsharkFields is Tshark with each frame's fields in the order of the wire.
func TsharkFields(tb testing.TB, frames []Frame, args ...string) [][]Field {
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
	dissections := dissect(tb, path, args)
	if len(dissections) != len(frames) {
		tb.Fatalf("tshark read %d of %d frames", len(dissections), len(frames))
	}
	return dissections
}

func dissect(tb testing.TB, path string, args []string) [][]Field {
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
	packets := make([][]Field, len(root.Children))
	for i, packet := range root.Children {
		packets[i] = packet.collect(nil)
	}
	return packets
}

func byName(packets [][]Field) []Dissection {
	dissections := make([]Dissection, len(packets))
	for i, fields := range packets {
		dissections[i] = Dissection{}
		for _, f := range fields {
			dissections[i][f.Name] = append(dissections[i][f.Name], f.Value)
		}
	}
	return dissections
}

type pdmlNode struct {
	Name     string     `xml:"name,attr"`
	Show     string     `xml:"show,attr"`
	Value    string     `xml:"value,attr"`
	Children []pdmlNode `xml:",any"`
}

func (n pdmlNode) collect(into []Field) []Field {
	if n.Name != "" {
		shown := n.Show
		if strings.ReplaceAll(shown, ":", "") == n.Value {
			shown = n.Value
		}
		into = append(into, Field{n.Name, shown})
	}
	for _, child := range n.Children {
		into = child.collect(into)
	}
	return into
}
