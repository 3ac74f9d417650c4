// Submits a model to adaptcheck, fetches the controller of a property, and asks it what to do. It needs only JDK 17.
//
//     java Decisions.java URL MODEL PROPERTY [NAME=VALUE]...
//
// The pairs are a state. A boolean is true or false, and an active feature is written active(NAME)=true.

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

public class Decisions {
    static final HttpClient HTTP = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

    public static void main(String[] arguments) throws Exception {
        String jobs = arguments[0] + "/v1/jobs";
        Path model = Path.of(arguments[1]);
        String submission = """
            {"model": {"name": %s, "source": %s}, "properties": %s, "operation": {"controller": {}}}"""
            .formatted(quote(model.getFileName().toString()), quote(Files.readString(model)), quote(arguments[2]));
        Map<?, ?> job = call(jobs + "?wait=30", submission);
        while (List.of("queued", "running").contains(job.get("state"))) {
            job = call(jobs + "/" + job.get("id") + "?wait=30", null);
        }
        if (!job.get("state").equals("succeeded")) throw new IllegalStateException("no controller: " + job.get("error"));
        Map<?, ?> controller = call(jobs + "/" + job.get("id") + "/files/controller.json", null);

        Map<String, Long> state = new HashMap<>();
        for (String pair : List.of(arguments).subList(3, arguments.length)) {
            String[] parts = pair.split("=");
            state.put(parts[0], Long.valueOf(parts[1].replace("true", "1").replace("false", "0")));
        }
        System.out.println(decide(controller, state));
    }

    /** The choice of a controller without memory in a state, or null if there is none to make. */
    static Object decide(Map<?, ?> controller, Map<String, Long> state) {
        if (controller.containsKey("memory")) throw new IllegalArgumentException("this controller has a memory");
        Object tree = controller.get("decide");
        while (tree instanceof Map<?, ?> node) {
            if (node.get("choice") instanceof Double place) return ((List<?>) controller.get("choices")).get(place.intValue());
            if (node.get("node") instanceof Double place) {
                tree = ((List<?>) controller.get("nodes")).get(place.intValue());
                continue;
            }
            long value = read(state, node.get("if")) - (node.containsKey("minus") ? read(state, node.get("minus")) : 0);
            boolean holds = node.get("at_most") instanceof Double most ? value <= most
                : node.get("equals") instanceof Double just ? value == just
                : value != 0;
            tree = node.get(holds ? "then" : "else");
        }
        return null;
    }

    static long read(Map<String, Long> state, Object input) {
        String name = input.toString();
        Long value = state.getOrDefault(name, state.get(name.replace("switched_on(", "active(")));
        if (value != null) return value;
        if (name.startsWith("active(") || name.startsWith("switched_on(")) return 0;
        throw new IllegalArgumentException("the state lacks " + name);
    }

    /** A GET, or a POST if there is a body. */
    static Map<?, ?> call(String url, String body) throws Exception {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(url));
        String token = System.getenv("ADAPTCHECK_TOKEN");
        if (token != null) request.header("Authorization", "Bearer " + token);
        if (body != null) request.header("Content-Type", "application/json").POST(HttpRequest.BodyPublishers.ofString(body));
        HttpResponse<String> reply = HTTP.send(request.build(), HttpResponse.BodyHandlers.ofString());
        if (reply.statusCode() >= 300) throw new IllegalStateException(reply.body());
        return (Map<?, ?>) new Json(reply.body()).value();
    }

    static String quote(String text) {
        StringBuilder quoted = new StringBuilder("\"");
        for (char letter : text.toCharArray()) {
            boolean isPlain = letter >= ' ' && letter != '"' && letter != '\\';
            quoted.append(isPlain ? String.valueOf(letter) : "\\" + "u%04x".formatted((int) letter));
        }
        return quoted + "\"";
    }

    /** The JDK has no reader for JSON. This one expects a valid text, and gives maps, lists, strings and doubles. */
    static class Json {
        final String text;
        int at;

        Json(String text) {
            this.text = text;
        }

        Object value() {
            if (takes('{')) {
                Map<Object, Object> fields = new LinkedHashMap<>();
                while (!takes('}')) fields.put(value(), value());
                return fields;
            }
            if (takes('[')) {
                List<Object> items = new ArrayList<>();
                while (!takes(']')) items.add(value());
                return items;
            }
            if (takes('"')) return string();
            int start = at;
            while (",]} \r\n".indexOf(text.charAt(at)) < 0) at++;
            String word = text.substring(start, at);
            if (word.equals("null")) return null;
            return word.equals("true") || word.equals("false") ? (Object) Boolean.valueOf(word) : Double.valueOf(word);
        }

        /** Skips what only separates values, and then this mark if it is there. */
        boolean takes(char mark) {
            while (",: \t\r\n".indexOf(text.charAt(at)) >= 0) at++;
            if (text.charAt(at) != mark) return false;
            at++;
            return true;
        }

        String string() {
            StringBuilder read = new StringBuilder();
            for (char letter; (letter = text.charAt(at++)) != '"'; read.append(letter)) {
                if (letter != '\\') continue;
                letter = text.charAt(at++);
                int named = "bfnrt".indexOf(letter);
                if (letter == 'u') letter = (char) Integer.parseInt(text, at, at += 4, 16);
                else if (named >= 0) letter = "\b\f\n\r\t".charAt(named);
            }
            return read.toString();
        }
    }
}
