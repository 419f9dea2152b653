package conform

// connectPurposes are those of CONNECT and CONNACK.
func connectPurposes() []purpose {
	const (
		onlySurplus  = "On the wire, this is only a field too many."
		longID       = "The purpose expects a close. A server may accept such an identifier (3.1.3.1), and must refuse it with code 2 if it does not (MQTT-3.1.3-9)."
		anyRefusal   = "The purpose expects code 5. A server need not send a CONNACK here, its code is not fixed, and it need not check logins at all (3.1.4)."
		anyCodeFirst = "A CONNACK that refuses may come before the close, as MQTT-3.1.4-1 forbids one only for the rules of section 3.1."
		code4        = "A CONNACK with code 4 may come before the close, as table 3.1 has that code for a malformed user name."
	)
	plain, withWill, withLogin := connect(), connect(will("~/w", 0, false)), connect(someLogin)
	accepts := func(p packet) []step { return []step{peerA.sends(p), peerA.isAnswered(0)} }
	mayAccept := func(e edit) []step {
		return []step{peerA.sends(connect(e)), peerA.isRefused(0, 2), control(peerB.connects())}
	}
	wrongLogin := func(e edit) []step {
		return []step{peerA.sends(connect(e)), peerA.isDenied(), control(peerB.connects())}
	}
	return []purpose{
		{"CONNECT_001", "2.2.2-1 2.2.2-2 3.1.4-1 3.2.2-6", basic, "Close on a CONNECT with flags in its fixed header", "",
			refusesConnect(plain, packet{flags(0b1111)})},
		{"CONNECT_002", "3.1.2-1 3.1.4-4", basic, "Close on a CONNECT with another protocol name, or answer it", "A server may go on under another specification (MQTT-3.1.2-1). Which one it follows cannot be seen, so code 0 passes, as in the purpose.",
			refusesConnect(plain, packet{protocolName("QXYZ")}, append(anyRefusalCode(), 0)...)},
		{"CONNECT_003", "3.1.2-2 3.1.4-4", basic, "Accept protocol level 4", "",
			accepts(plain)},
		{"CONNECT_004", "3.1.2-3 3.1.4-1 3.2.2-6", basic, "Close on a CONNECT with its reserved flag set", "",
			refusesConnect(plain, packet{flipped(reservedFlag)})},
		{"CONNECT_005", "3.1.2-9 3.1.4-1 3.2.2-6", wills, "Close on a will flag without a will", "",
			refusesConnect(plain, packet{flipped(willFlag)})},
		{"CONNECT_006", "3.1.2-11 3.1.4-1 3.2.2-6", wills | retain, "Close on a will without its flag", "The will's QoS and retain flags are wrong too, and each alone forces the close.",
			refusesConnect(connect(will("~/w", 1, true)), packet{flipped(willFlag)})},
		{"CONNECT_007", "3.1.2-13 3.1.4-1 3.2.2-6", basic, "Close on a will QoS without a will", "",
			refusesConnect(plain, packet{flipped(willQoS1Flag)})},
		{"CONNECT_008", "3.1.2-14 3.1.4-1 3.2.2-6", wills, "Close on a will at QoS 3", "",
			refusesConnect(withWill, packet{will("~/w", 3, false)})},
		{"CONNECT_009", "3.1.2-14 3.1.4-4", wills, "Accept a will at QoS 0", "",
			accepts(withWill)},
		{"CONNECT_010", "3.1.2-15 3.1.4-1 3.2.2-6", basic, "Close on a will retain flag without a will", "",
			refusesConnect(plain, packet{flipped(willRetainFlag)})},
		{"CONNECT_011", "3.1.2-15 3.1.4-4", basic, "Accept a CONNECT without a will", "",
			accepts(plain)},
		{"CONNECT_012", "3.1.2-22 3.1.4-1 3.2.2-6", auth, "Close on a password without a user name", "",
			refusesConnect(withLogin, packet{user("")})},
		{"CONNECT_013", "3.1.2-18 3.1.2-22 3.1.4-1 3.2.2-6", auth, "Close on a user name without its flag", onlySurplus,
			refusesConnect(connect(anonymous), packet{appended("user")})},
		{"CONNECT_014", "3.1.2-19 3.1.4-1 3.2.2-6", auth, "Close on a user name flag without a user name", "",
			refusesConnect(withLogin, packet{anonymous, flipped(userFlag)})},
		{"CONNECT_015", "3.1.2-20 3.1.2-22 3.1.4-1 3.2.2-6", auth, "Close on a password without its flag", onlySurplus,
			refusesConnect(connect(anonymous), packet{appended("made-up")})},
		{"CONNECT_016", "3.1.2-21 3.1.4-1 3.2.2-6", auth, "Close on a password flag without a password", "",
			refusesConnect(withLogin, packet{password(""), flipped(passwordFlag)})},
		{"CONNECT_017", "3.1.3-5 3.1.4-1", basic, "Accept or properly refuse a client identifier of 24 bytes", longID,
			mayAccept(clientIDPlus("", 24))},
		{"CONNECT_018", "3.1.3-5 3.1.4-1", basic, "Accept or properly refuse a client identifier with signs", longID,
			mayAccept(clientIDPlus("-_.!", 0))},
		{"CONNECT_019", "3.1.3-6 3.1.3-7 3.1.4-4", basic, "Accept or properly refuse an empty client identifier with a clean session", "The purpose expects code 0. A server may also refuse with code 2 (MQTT-3.1.3-6).",
			mayAccept(clientID(""))},
		{"CONNECT_020", "1.5.3-1 3.1.3-4 3.1.4-1 3.2.2-6", basic, "Close on U+D800 in the client identifier", "",
			refusesConnect(connect(keptSession), packet{clientIDPlus(surrogate, 0)})},
		{"CONNECT_021", "1.5.3-2 3.1.3-4 3.1.4-1 3.2.2-6", basic, "Close on U+0000 in the client identifier", "",
			refusesConnect(connect(keptSession), packet{clientIDPlus(null, 0)})},
		{"CONNECT_022", "1.5.3-1 3.1.3-10 3.1.4-1 3.2.2-6", wills, "Close on U+D800 in the will topic", "",
			refusesConnect(withWill.with(keptSession), packet{will("~/w"+surrogate, 0, false)})},
		{"CONNECT_023", "1.5.3-2 3.1.3-10 3.1.4-1 3.2.2-6 4.7.3-2", wills, "Close on U+0000 in the will topic", "",
			refusesConnect(withWill.with(keptSession), packet{will("~/w"+null, 0, false)})},
		{"CONNECT_024", "4.7.1-1 3.1.4-1", wills, "Close on + in the will topic", anyCodeFirst,
			refusesConnect(withWill, packet{will("~/+", 0, false)}, anyRefusalCode()...)},
		{"CONNECT_025", "4.7.1-1 3.1.4-1", wills, "Close on # in the will topic", anyCodeFirst,
			refusesConnect(withWill, packet{will("~/#", 0, false)}, anyRefusalCode()...)},
		{"CONNECT_026", "1.5.3-1 3.1.3-11 3.1.4-1 3.2.2-6", auth, "Close on U+D800 in the user name", code4,
			refusesConnect(withLogin.with(keptSession), packet{user("user" + surrogate)}, 4)},
		{"CONNECT_027", "1.5.3-2 3.1.3-11 3.1.4-1 3.2.2-6", auth, "Close on U+0000 in the user name", code4,
			refusesConnect(withLogin.with(keptSession), packet{user("user" + null)}, 4)},
		{"CONNECT_028", "3.1.0-1 4.8.0-1", basic, "Close if the first packet is no CONNECT", "",
			[]step{peerA.sends(publish(0, "~/a", "m")), peerA.isClosedOrRefused(anyRefusalCode()...), control(peerB.publishes(publish(0, "~/a", "m")))}},
		{"CONNECT_029", "3.1.0-2", basic, "Close on a second CONNECT", "",
			[]step{given(peerA.connects()), peerA.sends(plain), peerA.isClosed(), control(peerB.connects(), peerB.isServed())}},
		{"CONNECT_030", "3.1.4-2", basic, "Close the older of two connections with one client identifier", "",
			[]step{given(peerA.connects(), peerA.isServed()), peerB.connects(as(peerA)), peerA.isClosed(), control(peerB.isServed())}},
		{"CONNECT_031", "4.7.3-1", wills, "Close on an empty will topic", anyCodeFirst,
			refusesConnect(withWill, packet{will("", 1, false)}, anyRefusalCode()...)},
		{"CONNECT_032", "3.1.4-5 3.2.0-1", auth | aLogin, "Process nothing that follows a refused CONNECT", anyRefusal,
			[]step{peerA.sends(connect(user("pulsegen-nobody"), password("made-up"))), peerA.sends(subscribe(0, "~/a")), peerA.isDenied(), control(peerB.listens(0, "~/a"))}},
		{"CONNACK_001", "2.2.2-1 3.1.4-4 3.2.0-1", basic, "Send CONNACK with flags 0000", "",
			[]step{peerA.sends(connect(keptSession)), peerA.gets(connack(false), connack(true))}},
		{"CONNACK_002", "3.2.2-1 3.1.4-4 3.2.0-1", basic, "Report no session for a clean one", "",
			[]step{given(peerA.connects(keptSession), peerA.disconnects()), peerA.sends(plain), peerA.gets(connack(false))}},
		{"CONNACK_003", "3.2.2-2 3.1.4-4 3.2.0-1", retain, "Report a stored session", "",
			[]step{given(peerA.connects(keptSession), peerA.subscribes(0, "~/a"), peerA.disconnects()), peerA.sends(connect(keptSession)), peerA.gets(connack(true))}},
		{"CONNACK_004", "3.2.2-3 3.1.4-4 3.2.0-1", retain, "Report no session if none is stored", "The purpose's objective names a clean session. Its steps, and MQTT-3.2.2-3, a kept one.",
			[]step{peerA.sends(connect(keptSession)), peerA.gets(connack(false))}},
		{"CONNACK_005", "3.1.2-2 3.2.2-4 3.2.2-5 3.2.0-1", basic, "Refuse an unknown protocol level with code 1", "The close is required too (MQTT-3.2.2-5), which the purpose leaves out.",
			[]step{peerA.sends(connect(level(0xff))), peerA.isRefused(1), control(peerB.connects())}},
		{"CONNACK_006", "3.1.3-8 3.1.3-9 3.2.2-4 3.2.2-5 3.2.0-1", retain, "Refuse an empty client identifier for a kept session with code 2", "",
			[]step{peerA.sends(connect(clientID(""), keptSession)), peerA.isRefused(2), control(peerB.connects(keptSession))}},
		{"CONNACK_007", "1.5.3-1 3.2.2-4 3.2.2-5", auth, "Turn a malformed user name away", "The purpose expects code 4. MQTT-1.5.3-1 and MQTT-3.1.4-1 have a close without a CONNACK, so both pass.",
			refusesConnect(withLogin, packet{user("user\xff")}, 4)},
		{"CONNACK_008", "3.2.2-4 3.2.2-5 3.2.0-1", auth | aLogin, "Turn an unknown user away", anyRefusal,
			wrongLogin(user("pulsegen-nobody"))},
		{"CONNACK_009", "3.2.2-4 3.2.2-5 3.2.0-1", auth | aLogin, "Turn a wrong password away", anyRefusal,
			wrongLogin(password("made-up"))},
		{"CONNACK_010", "3.2.2-4 3.2.2-5 3.2.0-1", basic, "Refuse with code 3 while the service is unavailable", "",
			[]step{unobservable("a tester cannot make the service unavailable from outside")}},
	}
}
