import java.net.InetSocketAddress;
import java.util.HexFormat;
import org.eclipse.californium.core.*;
import org.eclipse.californium.core.coap.*;
import org.eclipse.californium.core.config.CoapConfig;
import org.eclipse.californium.core.network.CoapEndpoint;
import org.eclipse.californium.cose.AlgorithmID;
import org.eclipse.californium.elements.config.*;
import org.eclipse.californium.oscore.*;
import org.eclipse.californium.scandium.DTLSConnector;
import org.eclipse.californium.scandium.config.*;
import org.eclipse.californium.scandium.dtls.PskPublicInformation;
import org.eclipse.californium.scandium.dtls.pskstore.AdvancedSinglePskStore;

/**
 * Puts a configuration with Californium and observes it, printing each answer on a line, until it is killed.
 * Arguments: the URL, the JSON body, and in hex either the PSK identity and key,
 * or OSCORE's master secret, master salt, sender ID and recipient ID.
 */
public class Observer {
    static final int ECHO = 252;
    static boolean oscore;

    public static void main(String[] arguments) throws Exception {
        String url = arguments[0];
        HexFormat hex = HexFormat.of();
        oscore = url.startsWith("coap:");
        CoapConfig.register();
        UdpConfig.register();
        DtlsConfig.register();
        Configuration settings = Configuration.createStandardWithoutFile();
        settings.set(CoapConfig.MAX_RESOURCE_BODY_SIZE, 65536);
        InetSocketAddress local = new InetSocketAddress("127.0.0.1", 0);
        CoapEndpoint.Builder endpoint = new CoapEndpoint.Builder().setConfiguration(settings);
        if (oscore) {
            HashMapCtxDB contexts = new HashMapCtxDB();
            contexts.addContext(url, new OSCoreCtx(
                hex.parseHex(arguments[2]), true, AlgorithmID.AES_CCM_16_64_128, hex.parseHex(arguments[4]),
                hex.parseHex(arguments[5]), AlgorithmID.HKDF_HMAC_SHA_256, 32, hex.parseHex(arguments[3]), null, 4096));
            endpoint.setInetSocketAddress(local).setCoapStackFactory(new OSCoreCoapStackFactory())
                .setCustomCoapStackArgument(contexts);
        } else {
            PskPublicInformation identity = PskPublicInformation.fromByteArray(hex.parseHex(arguments[2]));
            settings.set(DtlsConfig.DTLS_ROLE, DtlsConfig.DtlsRole.CLIENT_ONLY);
            endpoint.setConnector(new DTLSConnector(DtlsConnectorConfig.builder(settings).setAddress(local)
                .setAdvancedPskStore(new AdvancedSinglePskStore(identity, hex.parseHex(arguments[3]))).build()));
        }
        CoapClient client = new CoapClient(url).setEndpoint(endpoint.build());

        Request put = prepared(Request.newPut().setPayload(arguments[1]));
        put.getOptions().setContentFormat(MediaTypeRegistry.APPLICATION_JSON);
        print(client.advanced(put));

        // Californium leaves Echo to its caller.
        Request registration = prepared(Request.newGet().setObserve());
        if (oscore) {
            CoapResponse challenge = client.advanced(prepared(Request.newGet().setObserve()));
            for (Option option : challenge.getOptions().asSortedList()) {
                if (option.getNumber() == ECHO) registration.getOptions().addOption(option);
            }
        }
        client.observe(registration, new CoapHandler() {
            public void onLoad(CoapResponse answer) {
                print(answer);
            }

            public void onError() {
                System.exit(1);
            }
        });
        Thread.currentThread().join();
    }

    static Request prepared(Request request) {
        request.getOptions().setAccept(MediaTypeRegistry.APPLICATION_JSON);
        if (oscore) request.getOptions().setOscore(new byte[0]);
        return request;
    }

    static void print(CoapResponse answer) {
        System.out.println(answer.getCode() + " " + (answer.isSuccess() ? answer.getResponseText() : ""));
    }
}
