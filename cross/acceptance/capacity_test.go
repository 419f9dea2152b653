//go:build linux

package acceptance

import (
	"testing"
)

// searchCapacity gives no flag that belongs to an operation. 4 clients offer 40/s, 80/s and
// so on, for 1 s each. --search-limit bounds only a search over clients, so a threshold ends this one.
func searchCapacity(t *testing.T, url, op string) tree {
	t.Helper()
	const short = "--scale-time 0.1 --scale-load 0.02 --search-precision 50% --threshold limit=load.scheduled<=60"
	s := pulsegen(t, "run capacity --op %s --target %s --out out %s %s", op, url, short, busyMachine).exits(0).summary()
	s.faults()
	s.has("campaign.finished=true campaign.design_objective_capacity.at_least=false")
	return s
}

const foundRate = "campaign.design_objective_capacity.per_second"

// reachesTheLimit expects the rate halfway, by ratio, between 40/s and 80/s.
func reachesTheLimit(s tree, op string) {
	s.t.Helper()
	s.has("%s=56.569 operations.%s.failed=0", foundRate, op)
}

func TestCapacityIsFoundForEveryMQTTOperation(t *testing.T) {
	t.Parallel()
	for _, op := range []string{"publish", "connect", "ping", "subscribe"} {
		t.Run(op, func(t *testing.T) {
			t.Parallel()
			reachesTheLimit(searchCapacity(t, "mqtt://"+mosquitto(t).Address(), op), op)
		})
	}
}

func TestCapacityIsFoundForEveryCoAPOperation(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		for _, op := range []string{"get", "post", "put", "delete", "ping"} {
			t.Run(op, func(t *testing.T) {
				t.Parallel()
				_, url := libcoap(t, scheme)
				s := searchCapacity(t, url, op)
				if op != "ping" || scheme != "coap" {
					reachesTheLimit(s, op)
					return
				}
				// Over UDP, libcoap answers each client's pings once in 250 ms at most, which makes 16/s.
				if found := s.number(foundRate); found < 10 || found > 16 {
					t.Errorf("the search found %v/s", found)
				}
			})
		}
	})
}
