package conform

import (
	"fmt"
	"strings"

	"pulsegen/gen/mqtt"
)

// action is what a client is told to do, once it has connected.
type action uint8

const (
	toConnect action = iota
	toPublish
	toPublishTwice
	toSubscribe
	toSubscribeTwice
	toUnsubscribe
	toDisconnect
)

var actionKeys = []string{"connect", "publish", "publish_twice", "subscribe", "subscribe_twice", "unsubscribe", "disconnect"}

// extras is a set of ways in which an instruction differs from the plainest.
type extras uint16

const (
	aWill extras = 1 << iota
	aUser
	aPassword
	noID
	thatID      // the identifier matters
	accents     // text is not ASCII, so that its encoding shows
	aWildcard   // in the topic
	aSurrogate  // in the topic
	shortPeriod // of keep alive
)

// instruction is what a client is told.
type instruction struct {
	action action
	with   extras
	qos    mqtt.QoS

	id, topic, willTopic, user string
	keepAlive                  int
}

// A client is given these, and never a real login.
const (
	toldPayload  = "conformance-test"
	toldWill     = "gone"
	toldPassword = "made-up"
)

// complete fills in the texts of the suite's n-th instruction.
func (o *instruction) complete(n int, prefix string, shortKeepAlive int) {
	o.id, o.topic, o.willTopic, o.user, o.keepAlive = fmt.Sprint("conform", n), prefix+"/test", prefix+"/will", "tester", usualKeepAlive
	switch {
	case o.with&noID != 0:
		o.id = ""
	case o.with&accents != 0:
		o.topic, o.willTopic, o.user = o.topic+"/é", o.willTopic+"/é", "testé"
	case o.with&aWildcard != 0:
		o.topic += "/#"
	case o.with&aSurrogate != 0:
		o.topic += surrogate
	case o.with&shortPeriod != 0:
		o.keepAlive = shortKeepAlive
	}
}

// fields returns the payload of the CONNECT that o asks for, and its flags for them.
func (o *instruction) fields() (list []string, bits byte) {
	list = []string{o.id}
	if o.with&aWill != 0 {
		list, bits = append(list, o.willTopic, toldWill), willFlag
	}
	if o.with&aUser != 0 {
		list, bits = append(list, o.user), bits|userFlag
	}
	if o.with&aPassword != 0 {
		list, bits = append(list, toldPassword), bits|passwordFlag
	}
	return list, bits
}

// String words o for a person.
func (o *instruction) String() string {
	parts := []string{fmt.Sprintf("connect as %q", o.id)}
	add := func(extra extras, format string, args ...any) {
		if o.with&extra != 0 {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	add(noID, "which is an empty client identifier")
	add(aWill, "with the will %q to %q at QoS %d", toldWill, o.willTopic, o.qos)
	add(aUser, "with the user name %q", o.user)
	add(aPassword, "with the password %q", toldPassword)
	add(shortPeriod, "with a keep alive of %d s", o.keepAlive)
	then := [...]string{
		"stay", "publish %[1]q to %[2]q at QoS %[3]d", "publish %[1]q to %[2]q at QoS %[3]d twice, without waiting for an answer",
		"subscribe to %[2]q at QoS %[3]d, and stay", "subscribe to %[2]q and, without waiting for an answer, to %[4]q", "unsubscribe from %[2]q", "disconnect",
	}[o.action]
	if strings.Contains(then, "%") {
		then = fmt.Sprintf(then, toldPayload, o.topic, o.qos, o.topic+"2")
	}
	return strings.Join(parts, ", ") + "; then " + then
}
