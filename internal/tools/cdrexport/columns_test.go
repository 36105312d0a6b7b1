package cdrexport

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/cluster"
)

var located = cluster.CDR{
	ID: "7", IMSI: "234150999999999", CallReference: "00fe", MSC: "447700900998", VLR: "919800000001", Cell: "404-45-9-1", Bearer: "speech", CatalogVersion: 3,
}

func TestCSVHasTheColumnsThatWereAskedFor(t *testing.T) {
	const (
		header = "id,service,service_key,direction,calling,called,redirecting,routed_to,switch,variant," +
			"began,answered,ended,ending,cause,talk_ms,estimated,account,tariff,charge,note"
		row = "7,,0,,,,,,0,,,,,,,0,false,,,0.00,"
	)
	for columns, want := range map[string]string{
		"":             header + "\n" + row + "\n",
		"default cell": header + ",cell\n" + row + ",404-45-9-1\n",
		"vlr id":       "vlr,id\n919800000001,7\n",
		"all": header + ",imsi,call_reference,msc,vlr,cell,bearer,catalog_version\n" +
			row + ",234150999999999,00fe,447700900998,919800000001,404-45-9-1,speech,3\n",
	} {
		encode, err := (&Export{Format: "csv", Columns: strings.Fields(columns)}).format()
		if err != nil {
			t.Fatal(err)
		}
		var got strings.Builder
		if err := encode(&got, []cluster.CDR{located}, true); err != nil || got.String() != want {
			t.Errorf("%q: got %q, %v", columns, got.String(), err)
		}
	}
}

func TestWrongColumnsAreRefused(t *testing.T) {
	begun := filepath.Join(t.TempDir(), "calls.csv")
	if err := os.WriteFile(begun, []byte("id,imsi\n7,\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, e := range map[string]Export{
		`"imei" is not a column`: {Format: "csv", Columns: []string{"imei"}},
		"imsi comes twice":       {Format: "csv", Columns: []string{"all", "imsi"}},
		"is for CSV":             {Format: "jsonl", Columns: []string{"all"}},
		"pass --columns id,imsi": {Format: "csv", Output: begun},
	} {
		if _, err := e.format(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := (&Export{Format: "csv", Output: begun, Columns: []string{"id", "imsi"}}).format(); err != nil {
		t.Errorf("with the file's own columns: %v", err)
	}
}
