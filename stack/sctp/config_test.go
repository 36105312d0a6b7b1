package sctp

import (
	"strings"
	"testing"
	"time"
)

func TestDefaultsFitTheSettingsGiven(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		given Config
		want  [3]time.Duration
	}{
		{Config{}, [3]time.Duration{300 * ms, 500 * ms, 1000 * ms}},
		{Config{RTOMax: 100 * ms}, [3]time.Duration{100 * ms, 100 * ms, 100 * ms}},
		{Config{RTOMin: 2000 * ms}, [3]time.Duration{2000 * ms, 2000 * ms, 2000 * ms}},
		{Config{RTOInitial: 50 * ms}, [3]time.Duration{50 * ms, 50 * ms, 1000 * ms}},
		{Config{RTOInitial: 3000 * ms}, [3]time.Duration{300 * ms, 3000 * ms, 3000 * ms}},
	} {
		full, err := c.given.complete()
		if got := [3]time.Duration{full.RTOMin, full.RTOInitial, full.RTOMax}; err != nil || got != c.want {
			t.Errorf("%+v gives %v, %v; want %v", c.given, got, err, c.want)
		}
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	for want, config := range map[string]Config{
		"258 SCTP streams":      {Streams: 258},
		"between 1 ms":          {Heartbeat: time.Microsecond},
		"and 1 h":               {RTOMax: 2 * time.Hour},
		"but are 2s, 1s and 1s": {RTOMin: 2 * time.Second, RTOMax: time.Second},
	} {
		if err := config.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", config, err, want)
		}
	}
}

func TestAddressForms(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:2905":            "127.0.0.1:2905",
		"127.0.0.1/127.0.0.2:0":     "127.0.0.1/127.0.0.2:0",
		"[::1]/127.0.0.1:1":         "[::1]/127.0.0.1:1",
		"localhost/127.0.0.1:65535": "127.0.0.1:65535",
		":2905":                     ":2905",
	} {
		if got, err := resolve(t.Context(), text); err != nil || got.String() != want {
			t.Errorf("%s is %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "2905", "a", "a:", "a:65536", "a:m3ua", "a/:1", "::1:1", "a:1/b:1", "a/b/c/d/e/f/g/h/i:1"} {
		if CheckAddress(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
