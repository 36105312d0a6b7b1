package mask

import (
	"encoding/json"
	"regexp"
	"testing"
	"time"

	"scpnode/services"
)

var texts = map[string]string{
	"447700900123":                        "44770090xxxx",
	"from +447700900123 to 02079460001.":  "from +44770090xxxx to 0207946xxxx.",
	"D1447700900123":                      "D144770090xxxx",
	"7654321,1234567":                     "765xxxx,123xxxx",
	"112 and 123456":                      "112 and 123456",
	"10000000.50":                         "10000000.50",
	"2030-01-31T02:00:00.123456789Z":      "2030-01-31T02:00:00.123456789Z",
	"10.0.0.1:7001 said no.447700900123é": "10.0.0.1:7001 said no.44770090xxxxé",
}

func TestText(t *testing.T) {
	for text, want := range texts {
		if got := Text(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}

func FuzzText(f *testing.F) {
	for text := range texts {
		f.Add(text)
	}
	whole := regexp.MustCompile(`(^|[^.\d])\d{7,}($|[^.\dx])`)
	f.Fuzz(func(t *testing.T, text string) {
		if got := Text(text); len(got) != len(text) || whole.MatchString(got) {
			t.Errorf("%q became %q", text, got)
		}
	})
}

func TestValue(t *testing.T) {
	const n = "447700900123"
	type party struct{ Number services.Number }
	type answer struct {
		party
		ID      string `json:"id"`
		Session string `mask:"-"`
		Pointer *party
		List    [][1]string
		Map     map[string]any
		Bytes   []byte
		Money   services.Money
		Time    time.Time
	}
	original := answer{party{n}, n, n, &party{n}, [][1]string{{n}}, map[string]any{n: []party{{n}}}, []byte(n), 447700900123, time.Unix(0, 0).UTC()}
	before, _ := json.Marshal(original)
	got, err := json.Marshal(Value(original))
	const want = `{"Number":"44770090xxxx","id":"447700900123","Session":"447700900123","Pointer":{"Number":"44770090xxxx"},"List":[["44770090xxxx"]],` +
		`"Map":{"44770090xxxx":[{"Number":"44770090xxxx"}]},"Bytes":null,"Money":"447700.900123","Time":"1970-01-01T00:00:00Z"}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
	if after, _ := json.Marshal(original); string(after) != string(before) {
		t.Errorf("the original, which the node may share, became %s", after)
	}
}

func TestValueHidesAllOfATaggedField(t *testing.T) {
	type place struct {
		Cell, Empty string `mask:"all"`
	}
	if got := Value(place{Cell: "234-15-1001-7"}); got != (place{Cell: "xxxx"}) {
		t.Errorf("got %+v", got)
	}
}
