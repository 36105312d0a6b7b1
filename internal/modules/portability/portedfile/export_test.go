package portedfile

import (
	"context"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/portability"
)

var exportTime = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

type exportedStore struct{ *portability.Store }

func (s exportedStore) ChangePorted(_ context.Context, record []byte) ([]byte, error) {
	return s.Apply(record, exportTime)
}

func exportAfter(t *testing.T, files ...string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	numbering := services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}
	store := exportedStore{portability.NewStore()}
	for _, text := range files {
		file, err := Read("f.csv", strings.NewReader(text), Options{Now: exportTime, Sheet: sheet.Options{Numbering: numbering}})
		must(err)
		_, err = file.Send(t.Context(), portability.Imports{Log: store}, rand.Text(), func(int) {})
		must(err)
	}
	changes, _, err := store.Page("", 1000, exportTime)
	must(err)
	var out strings.Builder
	w, err := NewWriter(&out, numbering)
	must(err)
	for _, c := range changes {
		must(w.Write([]Entry{EntryOf(c)}))
	}
	return out.String()
}

func TestAnExportIsReadBackUnchanged(t *testing.T) {
	const header = "number,routing_number,last_number,effective,action\n"
	got := exportAfter(t,
		header+"447700900123,005E3\n+3545512345,D1\n447700900123,,,2040-01-01T00:00:00Z,remove\n447700900005,,,,home\n447700900000,1,447700900020\n",
		header+"447700900010,2,447700900030\n")
	const want = header + "'+3545512345,D1,,,\n447700900005,,,,home\n447700900123,005E3,,,\n447700900123,,,2040-01-01T00:00:00Z,remove\n" +
		"447700900000,1,447700900020,,\n447700900010,2,447700900030,2000-01-01T00:00:01Z,\n"
	if got != want {
		t.Fatalf("got\n%s", got)
	}
	if again := exportAfter(t, got); again != want {
		t.Errorf("read back, it is\n%s", again)
	}
}
