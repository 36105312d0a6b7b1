package script

import (
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"go.starlark.net/starlark"
	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
)

// request returns the latest request.
func (r *rig) request() Request {
	r.t.Helper()
	if len(r.Requests) == 0 {
		r.t.Fatalf("there is no request: %s", r.trace())
	}
	encoded, err := proto.Marshal(r.Requests[len(r.Requests)-1].Request)
	if err != nil {
		r.t.Fatal(err)
	}
	request, err := Unpack(services.OutboxEntry{Request: encoded})
	if err != nil {
		r.t.Fatal(err)
	}
	return request
}

func TestRequestsAreEncoded(t *testing.T) {
	for line, wanted := range map[string]Request{
		`http_get("crm")`: {Method: "GET"},
		`http_get("crm", "a b/#é/", {"n": "+44 1&x=\r\n", "i": 7, "b": True})`: {
			Method: "GET", Path: "/a%20b/%23%C3%A9/", Query: "n=%2B44+1%26x%3D%0D%0A&i=7&b=true",
		},
		`http_post("crm", "/calls", {"from": [1, None]})`: {Method: "POST", Path: "/calls", ContentType: "application/json", Body: []byte(`{"from":[1,null]}`)},
		`http_post("crm", body="hello")`:                  {Method: "POST", ContentType: "text/plain; charset=utf-8", Body: []byte("hello")},
	} {
		r := newRig(t, line)
		r.want(r.start(), nil)
		wanted.Service, wanted.Key = "crm", r.request().Key
		want(t, r.request(), wanted)
	}
}

func TestRequestsThatAreRefused(t *testing.T) {
	for _, arguments := range []string{
		`"../admin"`, `"a/../../b"`, `"/."`, `"//other.example/"`, `"http://other.example/"`, `"%2e%2e/a"`, `"..;/a"`, `"a\\..\\b"`,
		`"a?b=c"`, `"a\r\nHost: x"`, `"a" * 513`, `query="a=b"`, `query={"a": []}`, `query={1: "a"}`, `query={"a": " &" * 400}`,
		`body="x" * 2049`, `body=[0] * 1500`, `body=[call]`, `body={1: 2}`, `body=float("nan")`, `timeout=0`, `timeout=11`, `timeout=float("nan")`,
	} {
		t.Run(arguments, func(t *testing.T) {
			r := newRig(t, `http_post("crm", `+arguments+`)`)
			r.want(r.start(), fallback)
			wantIn(t, r.end(), "failed: line 2: http_post: ")
			want(t, len(r.Requests), 0)
		})
	}
}

func TestAnswersAndFailuresAreResults(t *testing.T) {
	for wanted, answer := range map[string]func(Request) []byte{
		`(True, 200, {"to": [1, "a"]}, 15, "")`: func(r Request) []byte { return r.Answered(200, []byte(`{"to": [1,"a"]}`)) },
		`(False, 404, None, 3, "")`:             func(r Request) []byte { return r.Answered(404, []byte("no\xff")) },
		`(True, 200, None, 8192, "")`:           func(r Request) []byte { return r.Answered(200, []byte(strings.Repeat("[", MaxAnswerBytes))) },
		`(False, 0, None, 0, "too_large")`:      func(r Request) []byte { return r.Answered(200, make([]byte, MaxAnswerBytes+1)) },
		`(False, 0, None, 0, "unreachable")`:    func(r Request) []byte { return r.Failed(Unreachable) },
	} {
		r := newRig(t, `a = http_get("crm")`, `play(1)`, `note((a.ok, a.status, a.json, len(a.text), a.error))`)
		r.start()
		r.want(r.hear(services.Answer, answer(r.request())), dialogue.Play{Messages: []uint32{1}})
		want(t, r.Timer, 0)
		r.tell(dialogue.Played{})
		want(t, r.end(), wanted)
		want(t, len(r.Requests), 1)
	}
}

func TestALateOrRepeatedAnswerIsDropped(t *testing.T) {
	r := newRig(t, `note([http_get("crm").error, http_get("crm").text, http_get("crm").text])`)
	r.start()
	first := r.request()
	r.hear(services.Wake, nil)
	second := r.request()
	r.hear(services.Answer, first.Answered(200, []byte("late")))
	r.hear(services.Answer, second.Answered(200, []byte("b")))
	r.hear(services.Answer, second.Answered(200, []byte("again")))
	r.want(r.hear(services.Answer, r.request().Answered(200, []byte("c"))), dialogue.Connect{})
	r.want(r.hear(services.Answer, r.request().Answered(200, []byte("again"))), nil)
	want(t, r.end(), `["timeout", "b", "c"]`)
}

func TestRequestsShareTheTimeThatTheSSPWaits(t *testing.T) {
	r := newRig(t, `http_get("a")`, `http_get("a")`, `http_get("a")`, `http_get("a", timeout=4.5)`, `play(1)`, `http_get("a")`)
	r.start()
	for _, step := range []struct{ timer, taken time.Duration }{
		{2 * time.Second, 1500 * time.Millisecond}, {500 * time.Millisecond, 500 * time.Millisecond}, {MinTimeout, 0}, {4500 * time.Millisecond, 0},
	} {
		want(t, []time.Duration{r.Timer, r.Requests[len(r.Requests)-1].Within}, []time.Duration{step.timer, step.timer})
		r.Time = r.Time.Add(step.taken)
		r.hear(services.Answer, r.request().Answered(204, nil))
	}
	r.tell(dialogue.Played{})
	want(t, r.Timer, 2*time.Second)
	r.end() // with the request still out
}

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"a/b", "/", "../a", "a//b", "%2e", "a?b#c", "@host", ". ./a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, given string) {
		a := &arguments{builtin: builtinNamed("http_get")}
		a.values[1] = starlark.String(given)
		escaped := a.path()
		if a.err != nil {
			return
		}
		u, err := url.Parse("https://crm.example/base" + escaped)
		if err != nil || u.Host != "crm.example" || u.RawQuery+u.Fragment != "" || !strings.HasPrefix(path.Clean(u.Path)+"/", "/base/") {
			t.Errorf("%q became %v, %v", given, u, err)
		}
	})
}
