package testkit

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// Vector is one message from other people's equipment, with the values that tshark found in it.
type Vector struct {
	ID         string              `json:"id"`
	Layer      string              `json:"layer"`
	Variant    string              `json:"variant"`
	Dialect    string              `json:"dialect"`
	Operation  string              `json:"operation"`
	Operations []string            `json:"operations"`
	Opcode     int                 `json:"opcode"`
	Component  string              `json:"component"`
	Origin     string              `json:"origin"`
	Segments   []string            `json:"segments"`
	Malformed  bool                `json:"malformed"`
	Incomplete bool                `json:"tshark_incomplete"`
	Tshark     map[string][]string `json:"tshark"`
	Hex        string              `json:"hex"`
	Bytes      []byte              `json:"-"`
}

// CorpusPath returns the path of a file in the corpus that SCP_CORPUS names. The corpus is not ours to
// distribute, so the test is skipped when the variable is unset.
func CorpusPath(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("SCP_CORPUS")
	if dir == "" {
		tb.Skip("this test needs the message corpus; set SCP_CORPUS to its folder")
	}
	return filepath.Join(dir, name)
}

// Corpus returns every vector of the corpus.
func Corpus(tb testing.TB) []Vector {
	tb.Helper()
	file, err := os.Open(CorpusPath(tb, "messages.jsonl"))
	if err != nil {
		tb.Fatal(err)
	}
	defer file.Close()

	var vectors []Vector
	for lines := json.NewDecoder(file); lines.More(); {
		var v Vector
		if err := lines.Decode(&v); err != nil {
			tb.Fatalf("corpus line %d: %v", len(vectors)+1, err)
		}
		if v.Bytes, err = hex.DecodeString(v.Hex); err != nil {
			tb.Fatalf("corpus vector %s: %v", v.ID, err)
		}
		vectors = append(vectors, v)
	}
	return vectors
}
